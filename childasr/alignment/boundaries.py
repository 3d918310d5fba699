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

from childasr.alignment.edges import HOP, band_powers, trimmed
from childasr.audio import Seconds
from childasr.frontend.mel import to_mel

_WINDOW: Seconds = 0.016
_BANDS, _PREEMPHASIS, _HOPS_TOGETHER = 12, 0.97, 10_000
# Band powers are raised to this, which is about how loudness grows.
_LOUDNESS = 0.2
# A phone is sampled between these distances from the boundary, or in its middle half if shorter.
_NEAREST, _FURTHEST = 0.02, 0.06
_REACH, _SHORTEST_PHONE = 0.04, 0.02


class Levels(NamedTuple):
    """A recording at every `HOP`."""

    powers: Float[np.ndarray, "hop 2"]
    loudness: Float[np.ndarray, "hop band"]


def levels_of(waveform: Float[Tensor, " sample"], sample_rate: int) -> Levels:
    powers, size = band_powers(waveform, sample_rate), round(_WINDOW * sample_rate)
    samples = torch.nn.functional.pad(waveform.cpu().float(), (size // 2 + 1, size))
    centres = ((torch.arange(len(powers)).double() + 0.5) * HOP * sample_rate).long()
    mel = to_mel(torch.fft.rfftfreq(size, 1 / sample_rate))
    filters = (
        1 - (mel[:, None] / mel[-1] * (_BANDS + 1) - torch.arange(1, _BANDS + 1)).abs()
    ).relu()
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
    before = trimmed(times, levels.powers, words, other_speech)
    moved = list(before)
    phones = [span for frames in words for span in itertools.pairwise(frames)]
    for (start, end), (following, last) in itertools.pairwise(phones):
        if end == following:
            moved[end] = _change_point(levels.loudness, before[start], before[end], before[last])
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
