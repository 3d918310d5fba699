"""Moving a word's edges beside a pause to where its sound really starts and stops.

Deltas see a sound coming some frames ahead, so a trained phone takes those frames from the pause.
"""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds

HOP: Seconds = 0.005
_FURTHEST, _SHORTEST_PHONE = 0.06, 0.02
# Sound is so many times the pause's power, and at least this share of the loudest within reach.
_ABOVE_PAUSE, _LEAST_SHARE = 4.0, 1e-4


def band_powers(waveform: Float[Tensor, " sample"], sample_rate: int) -> Float[np.ndarray, "hop 2"]:
    """Of the samples and of their differences, in which weak fricatives show."""
    hop = round(HOP * sample_rate)
    blocks = waveform.cpu().unfold(0, hop, hop).split(10_000)
    powers = np.concatenate([np.stack([b.var(dim=1), b.diff().var(dim=1)], axis=1) for b in blocks])
    # At some rates a hop is no whole number of samples.
    return powers[
        np.arange(0, len(powers), HOP * sample_rate / hop).astype(int).clip(max=len(powers) - 1)
    ]


def trimmed(
    times: Sequence[Seconds],
    powers: Float[np.ndarray, "hop 2"],
    words: Sequence[Sequence[int]],
    other_speech: Sequence[Sequence[int]] = (),
) -> list[Seconds]:
    """The frames' times, with those at which a word meets a pause moved into the word.

    A word is given as the frames at which its phones start, and the one after its last.
    """
    moved, reach = list(times), round(_FURTHEST / HOP)
    starts, ends = ({frames[side] for frames in (*words, *other_speech)} for side in (0, -1))
    for frames in words:
        for side, edge, inner in (0, frames[0], frames[1]), (1, frames[-1], frames[-2]):
            if edge in (starts if side else ends) or edge in (0, len(times) - 1):
                continue
            # Both run from the pause into the word.
            place, step = round(times[edge] / HOP), 1 - 2 * side
            hops = (place - side + step * np.arange(-reach // 2, 2 * reach)).clip(
                0, len(powers) - 1
            )
            pause, word = np.split(powers[hops], [reach // 2])
            least = np.maximum(_ABOVE_PAUSE * np.median(pause, axis=0), _LEAST_SHARE * word.max(0))
            if (loud := (word > least).any(axis=1)).any():
                room = abs(moved[inner] - times[edge]) - _SHORTEST_PHONE
                shift = max(min(HOP * int(loud.argmax()), _FURTHEST, room), 0)
                moved[edge] = round(times[edge] + step * shift, 4)
    return moved
