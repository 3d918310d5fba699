"""Changing the duration or the pitch of speech, by pitch-synchronous overlap-add (PSOLA)."""

from math import cos, pi

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend.pitch import pitch_marks
from childasr.runtime.jit import inner_loop

SHORTEST, LONGEST = 0.25, 4.0


def check_duration_factor(*factors: float) -> None:
    if odd := [factor for factor in factors if not SHORTEST <= factor <= LONGEST]:
        raise SettingError(f"A duration factor is {odd[0]}. Make it from {SHORTEST} to {LONGEST}.")


def stretch(
    waveform: Float[Tensor, " sample"], sample_rate: int, factor: float, pitch: float = 1.0
) -> Float[Tensor, " stretched"]:
    """The speech, lasting `factor` times as long: below 1 is faster (Stemmer, section 3).

    Whole pitch periods are left out or repeated, so time t moves to within a period of factor t.
    `pitch` multiplies the pitch, by spacing the periods anew, and leaves the formants in place.
    """
    check_duration_factor(factor)
    if factor == pitch == 1 or len(waveform) == 0:
        return waveform
    samples = waveform.detach().cpu().float().contiguous().numpy()
    stretched = np.zeros(round(len(samples) * factor), np.float32)
    _overlap_add(samples, *pitch_marks(waveform, sample_rate), factor, pitch, stretched)
    return torch.from_numpy(stretched).to(waveform)


@inner_loop
def _overlap_add(
    samples: np.ndarray,
    marks: np.ndarray,
    voiced: np.ndarray,
    factor: float,
    pitch: float,
    out: np.ndarray,
) -> None:
    """From each output mark to the next, fade from one mark's grain into the next one's."""
    place, old, old_direction, last = 0, 0, 1, len(samples) - 1
    while place < len(out):
        period = marks[old + 1] - marks[old]
        spacing = max(int(period / pitch + 0.5), 1) if voiced[old] else period
        # A grain never reaches into the next period, whose pulse would keep the old pitch.
        reach, wanted, new = min(period, spacing), (place + spacing) / factor, old
        while new + 2 < len(marks) and marks[new + 1] + marks[new] < 2 * wanted:
            new += 1
        # Noise that is repeated buzzes, unless every other copy runs backwards.
        new_direction = -old_direction if new == old and not voiced[new] else 1
        for i in range(min(spacing, len(out) - place)):
            fading = (1 + cos(pi * min(i / reach, 1))) / 2
            rising = (1 + cos(pi * min((spacing - i) / reach, 1))) / 2
            leaving = samples[min(abs(marks[old] + old_direction * i), last)]
            coming = samples[min(abs(marks[new] + new_direction * (i - spacing)), last)]
            out[place + i] = fading * leaving + rising * coming
        place, old, old_direction = place + spacing, new, new_direction
