"""From boundaries in frames to times that a phonetician would mark.

A model's boundary lies wherever training left it, often 20 ms or more from the change in the
sound. So each is moved to where the spectrum is halfway from the phone before it to the phone after
it, both as they are in this recording. Nothing here is learnt from a corpus.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.frontend.warps import to_mel

HOP: Seconds = 0.005
_WINDOW: Seconds = 0.016
_BANDS, _PREEMPHASIS, _HOPS_TOGETHER = 12, 0.97, 10_000
# Band powers are raised to this, which is about how loudness grows.
_LOUDNESS = 0.2
# A phone is sampled between these distances from the boundary, or in its middle half if shorter.
_NEAREST, _FURTHEST = 0.02, 0.06
_REACH, _LONGEST_TRIM, _SHORTEST_PHONE = 0.04, 0.06, 0.02
# Sound is so many times the pause's power, and at least this share of the loudest within reach.
_ABOVE_PAUSE, _LEAST_SHARE = 4.0, 1e-4


class Levels(NamedTuple):
    """A recording at every `HOP`."""

    powers: Float[np.ndarray, "hop 2"]
    """Of the samples and of their differences, in which weak fricatives show."""
    loudness: Float[np.ndarray, "hop band"]


def levels_of(waveform: Float[Tensor, " sample"], sample_rate: int) -> Levels:
    hop, size = round(HOP * sample_rate), round(_WINDOW * sample_rate)
    runs = waveform.cpu().unfold(0, hop, hop).split(_HOPS_TOGETHER)
    powers = np.concatenate([np.stack([r.var(dim=1), r.diff().var(dim=1)], axis=1) for r in runs])
    # At some rates a hop is no whole number of samples.
    rows = np.arange(0, len(powers), HOP * sample_rate / hop).astype(int)
    powers = powers[rows.clip(max=len(powers) - 1)]

    samples = torch.nn.functional.pad(waveform.cpu().float(), (size // 2 + 1, size))
    centres = ((torch.arange(len(powers)).double() + 0.5) * HOP * sample_rate).long()
    mel = to_mel(torch.fft.rfftfreq(size, 1 / sample_rate))
    bands_away = mel[:, None] / mel[-1] * (_BANDS + 1) - torch.arange(1, _BANDS + 1)
    filters = (1 - bands_away.abs()).relu()
    taper = torch.hann_window(size, periodic=False)
    blocks = (samples.unfold(0, size + 1, 1)[some] for some in centres.split(_HOPS_TOGETHER))
    spectra = (torch.fft.rfft((b[:, 1:] - _PREEMPHASIS * b[:, :-1]) * taper) for b in blocks)
    bands = torch.cat([(part.real**2 + part.imag**2) @ filters for part in spectra])
    return Levels(powers, bands.pow(_LOUDNESS).numpy())


def refined(
    times: Sequence[Seconds],
    levels: Levels,
    words: Sequence[Sequence[int]],
    other_speech: Sequence[Sequence[int]] = (),
) -> list[Seconds]:
    """The frames' times, with those at which a phone starts or ends moved to the right place.

    A word is given as the frames at which its phones start, and the one after its last.
    """
    before = _trimmed(times, levels.powers, words, other_speech)
    moved = list(before)
    phones = [span for frames in words for span in itertools.pairwise(frames)]
    for (start, end), (following, last) in itertools.pairwise(phones):
        if end == following:
            moved[end] = _change_point(levels.loudness, before[start], before[end], before[last])
    return moved


def _trimmed(
    times: Sequence[Seconds],
    powers: Float[np.ndarray, "hop 2"],
    words: Sequence[Sequence[int]],
    other_speech: Sequence[Sequence[int]],
) -> list[Seconds]:
    """The frames' times, with those at which a word meets a pause moved into the word.

    Deltas see a sound coming, so a trained phone takes some frames from the pause.
    """
    moved, reach = list(times), round(_LONGEST_TRIM / HOP)
    starts, ends = ({frames[side] for frames in (*words, *other_speech)} for side in (0, -1))
    for frames in words:
        for side, edge, inner in (0, frames[0], frames[1]), (1, frames[-1], frames[-2]):
            if edge in (starts if side else ends) or edge in (0, len(times) - 1):
                continue
            # Both run from the pause into the word.
            place, step = round(times[edge] / HOP), 1 - 2 * side
            hops = place - side + step * np.arange(-reach // 2, 2 * reach)
            pause, word = np.split(powers[hops.clip(0, len(powers) - 1)], [reach // 2])
            least = np.maximum(_ABOVE_PAUSE * np.median(pause, axis=0), _LEAST_SHARE * word.max(0))
            if (loud := (word > least).any(axis=1)).any():
                room = abs(moved[inner] - times[edge]) - _SHORTEST_PHONE
                shift = max(min(HOP * int(loud.argmax()), _LONGEST_TRIM, room), 0)
                moved[edge] = round(times[edge] + step * shift, 4)
    return moved


def _change_point(
    loudness: Float[np.ndarray, "hop band"], start: Seconds, boundary: Seconds, end: Seconds
) -> Seconds:
    """The split of the hops near the boundary that least squares assigns to the two phones."""

    def hops(*offsets: Seconds) -> slice:
        return slice(*(max(round((boundary + offset) / HOP), 0) for offset in offsets))

    left, right = boundary - start, end - boundary
    first = loudness[hops(-min(_FURTHEST, 0.75 * left), -min(_NEAREST, 0.25 * left))]
    second = loudness[hops(min(_NEAREST, 0.25 * right), min(_FURTHEST, 0.75 * right))]
    back, ahead = (min(_REACH, max(length - _SHORTEST_PHONE, 0) / 2) for length in (left, right))
    near = hops(-back, ahead)
    if not (len(first) and len(second) and len(loudness[near])):
        return boundary
    one, other = first.mean(axis=0), second.mean(axis=0)
    if np.array_equal(one, other):
        return boundary
    leaning = (loudness[near] - (one + other) / 2) @ (other - one)
    return round((near.start + int(np.append(0, leaning.cumsum()).argmin())) * HOP, 4)
