"""Transforms that change the speaker: the vocal tract, the speaking rate and the pitch."""

from dataclasses import dataclass, replace
from typing import ClassVar

import soxr
import torch

from childasr.frontend.pitch import track_pitch
from childasr.frontend.psola import stretch
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range, log_uniform

# From men to women to children, formants rise about as this power of the pitch.
_FORMANT_POWER = 0.3
_RISES = (0.8, 3.0)


@dataclass(frozen=True)
class Warp(RandomTransform):
    """Multiply all frequencies by one of `factors`, at the same duration.

    Above 1 is a shorter vocal tract, as a child's is. The pitch moves with the formants.
    `tempo` does the work of a `Tempo` in the same pass, at no further cost.
    """

    factors: Range = (0.9, 1.2)
    tempo: Range = (1.0, 1.0)
    limits: ClassVar = {"factors": (0.5, 2.0), "tempo": (0.5, 2.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        factor = log_uniform(self.factors, draw.random)
        return warped(example, factor, log_uniform(self.tempo, draw.random))


@dataclass(frozen=True)
class Speed(RandomTransform):
    """Play the recording at one of `factors` times its speed: higher and faster alike.

    It only resamples, so it costs a tenth of a `Warp`.
    """

    factors: Range = (0.9, 1.1)
    limits: ClassVar = {"factors": (0.5, 2.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        factor = log_uniform(self.factors, draw.random)
        return replace(example, waveform=_played(example, factor), speed=example.speed * factor)


@dataclass(frozen=True)
class Childlike(RandomTransform):
    """Give any voice a child's: a median `pitch` in hertz, a vocal tract to match, and a `tempo`.

    The warp factor follows from how far the pitch moves, so a man is warped more than a woman and
    a child hardly at all. It is then multiplied by one of `warp`.
    """

    pitch: Range = (220.0, 320.0)
    warp: Range = (0.95, 1.1)
    tempo: Range = (0.75, 1.05)
    limits: ClassVar = {"pitch": (100.0, 500.0), "warp": (0.8, 1.25), "tempo": (0.5, 2.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        pitches = track_pitch(example.waveform, example.sample_rate)
        if not pitches.any():
            return example
        rise = log_uniform(self.pitch, draw.random) / float(pitches[pitches > 0].median())
        rise = min(max(rise, _RISES[0]), _RISES[1])
        factor = rise**_FORMANT_POWER * log_uniform(self.warp, draw.random)
        return warped(example, factor, log_uniform(self.tempo, draw.random), rise / factor)


@dataclass(frozen=True)
class Tempo(RandomTransform):
    """Multiply the speaking rate by one of `factors`, by PSOLA. Above 1 is faster."""

    factors: Range = (0.8, 1.2)
    limits: ClassVar = {"factors": (0.25, 4.0)}
    on_frames: ClassVar = True

    def apply(self, example: Example, draw: Draw) -> Example:
        factor, signal = log_uniform(self.factors, draw.random), example.waveform
        if signal.ndim == 1:
            signal = stretch(signal, example.sample_rate, 1 / factor)
        else:
            signal = signal[(torch.arange(max(int(len(signal) / factor), 1)) * factor).long()]
        return replace(example, waveform=signal, speed=example.speed * factor)


@dataclass(frozen=True)
class Pitch(RandomTransform):
    """Multiply the pitch by one of `factors`, by PSOLA. Formants and duration stay."""

    factors: Range = (0.8, 1.6)
    limits: ClassVar = {"factors": (0.5, 3.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        factor = log_uniform(self.factors, draw.random)
        return replace(example, waveform=stretch(example.waveform, example.sample_rate, 1, factor))


def warped(example: Example, factor: float, tempo: float, pitch: float = 1.0) -> Example:
    waveform = stretch(_played(example, factor), example.sample_rate, factor / tempo, pitch)
    return replace(example, waveform=waveform, speed=example.speed * tempo)


def _played(example: Example, speed: float) -> torch.Tensor:
    rate = example.sample_rate
    return torch.from_numpy(soxr.resample(example.waveform.numpy(), rate * speed, rate))
