"""Cutting a long recording at its pauses, into pieces like those that a model learnt from."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds

LONGEST_WHOLE = 30.0
"""A recording of up to so many seconds is not cut."""

# The rest are in hundredths of a second.
_PAUSE, _PEAK = 41, 9
# The lengths of a piece, for an HMM; and for Whisper, which gains from the sentences around a word.
_SENTENCES, _TURNS = (400, 1500), (1200, 2800)
# A piece whose peak is this far below the recording's speech holds only the room.
_QUIET_DB = 30.0
# And so does one whose level varies less than this.
_STEADY_DB = 8.0


class Piece(NamedTuple):
    waveform: Float[Tensor, " sample"]
    start: Seconds
    end: Seconds

    def in_recording(self, times: Iterable[Seconds]) -> list[Seconds]:
        """Times within the piece as times of the recording, to 0.1 ms, and never past its end."""
        return [min(round(self.start + float(time), 4), self.end) for time in times]


def cut_at_pauses(
    waveform: Float[Tensor, " sample"],
    sample_rate: int,
    keep_quiet: bool = False,
    long: bool = False,
) -> list[Piece]:
    """Each piece ends in the quietest stretch within reach. Pieces without speech are left out or,
    with `keep_quiet`, joined to the piece before, so that the pieces cover the recording."""
    spans = [(0, len(waveform))]
    if len(waveform) > LONGEST_WHOLE * sample_rate:
        spans = _spoken_spans(waveform, sample_rate, *(_TURNS if long else _SENTENCES))
    if keep_quiet:
        spans = list(itertools.pairwise([0, *(start for start, _ in spans[1:]), len(waveform)]))
    return [Piece(waveform[a:b], a / sample_rate, b / sample_rate) for a, b in spans]


def _spoken_spans(
    waveform: Float[Tensor, " sample"], sample_rate: int, shortest: int, longest: int
) -> list[tuple[int, int]]:
    hop = sample_rate // 100
    power = waveform.unfold(0, hop, hop).var(dim=1).cpu()
    level = 10 * (power + 1e-7 * power.max() + 1e-30).log10()
    smooth, peaks = (
        torch.nn.functional.avg_pool1d(level[None], n, 1, n // 2, count_include_pad=False)[0]
        for n in (_PAUSE, _PEAK)
    )
    cuts = [0]
    while len(level) - cuts[-1] > longest:
        first = cuts[-1] + shortest
        reach = smooth[first : min(cuts[-1] + longest, len(level) - shortest)]
        cuts.append(first + int(reach.argmin()))
    spans = list(zip(cuts, [*cuts[1:], len(level) + 1], strict=True))
    loudness = torch.stack([peaks[start:end].max() for start, end in spans])
    varied = loudness - torch.stack([peaks[start:end].min() for start, end in spans]) > _STEADY_DB
    least = loudness[loudness > loudness.max() - _QUIET_DB].median() - _QUIET_DB
    return [
        (start * hop, min(end * hop, len(waveform)))
        for (start, end), spoken in zip(spans, (loudness > least) & varied, strict=True)
        if spoken
    ]
