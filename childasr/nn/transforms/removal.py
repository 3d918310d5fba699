"""Transforms that take something away: all but a few words, or stretches of time and frequency."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend.warps import to_mel
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range
from childasr.nn.word_times import extent

# The longest stretch that is masked, in seconds, and the number of bands.
_LONGEST_MASK, _BANDS = 0.1, 2
_WINDOW = 0.016


@dataclass(frozen=True)
class Crop(RandomTransform):
    """Keep a run of so many `words`, with up to `margin` seconds of any pause on each side.

    The dataset needs an `aligner`. An utterance that cannot be aligned stays whole.
    """

    words: tuple[int, int] = (1, 3)
    margin: Range = (0.0, 0.3)
    limits: ClassVar = {"words": (1, 1000), "margin": (0.0, 10.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        spans, random = draw.dataset.word_times(example.utterance), draw.random
        if not spans or len(spans) != len(example.words):
            return example
        count = min(int(random.integers(*self.words, endpoint=True)), len(spans))
        first = int(random.integers(len(spans) - count, endpoint=True))
        kept = slice(first, first + count)
        start, end = extent(spans, kept, *random.uniform(*self.margin, 2))
        given = example.pronunciations and example.pronunciations[kept]
        return replace(example.cut(start, end), words=example.words[kept], pronunciations=given)


@dataclass(frozen=True)
class Masks(RandomTransform):
    """SpecAugment: mask about these shares of `time` and of the mel `frequency` axis.

    What is masked gets the speech's average spectrum, so it is not taken for a pause.
    """

    time: float = 0.1
    frequency: float = 0.1
    on_frames: ClassVar = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (0 <= self.time <= 0.5 and 0 <= self.frequency <= 0.5):
            raise SettingError("Make the masked shares of time and frequency from 0 to 0.5.")

    def apply(self, example: Example, draw: Draw) -> Example:
        signal, rate = example.waveform, example.sample_rate
        if signal.ndim == 2:
            places = torch.linspace(0, 1, signal.shape[1])
            masked = self._masked(len(signal), 1 / rate, places, draw)
            return replace(example, waveform=signal * ~masked)
        size = 2 * round(_WINDOW * rate / 2)
        window = torch.hann_window(size).sqrt()
        spectrum = torch.stft(
            signal, size, size // 2, window=window, pad_mode="constant", return_complex=True
        ).T
        mels = to_mel(torch.linspace(0, rate / 2, spectrum.shape[1]))
        masked = self._masked(len(spectrum), size / 2 / rate, mels / mels[-1], draw)
        power = torch.view_as_real(spectrum).square().sum(dim=2) + 1e-20
        loud = power.sum(dim=1) >= power.sum(dim=1).median()
        average = power[loud].log().mean(dim=0).exp().sqrt().expand_as(power)[masked]
        phases = torch.from_numpy(draw.random.uniform(0, 2 * np.pi, len(average))).float()
        spectrum[masked] = torch.polar(average, phases)
        signal = torch.istft(spectrum.T, size, size // 2, window=window, length=len(signal))
        return replace(example, waveform=signal)

    def _masked(
        self, frames: int, period: float, places: Float[Tensor, " bin"], draw: Draw
    ) -> Bool[Tensor, "frame bin"]:
        seconds = frames * period
        count = int(2 * self.time * seconds / _LONGEST_MASK + draw.random.random())
        times = _stretches(torch.linspace(0, 1, frames), _LONGEST_MASK / seconds, count, draw)
        return times[:, None] | _stretches(places, 2 * self.frequency / _BANDS, _BANDS, draw)


def _stretches(
    places: Float[Tensor, " place"], longest: float, count: int, draw: Draw
) -> Bool[Tensor, " place"]:
    """So many random stretches of the axis from 0 to 1."""
    middles, sizes = torch.from_numpy(draw.random.random((2, count, 1)))
    return ((places - middles).abs() < sizes * longest / 2).any(dim=0)
