"""Transforms that change the speaker: the vocal tract, the speaking rate and the pitch."""

from dataclasses import dataclass, replace
from typing import ClassVar

import soxr
import torch

from childasr.frontend.psola import stretch
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range, log_uniform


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
        factor, rate = log_uniform(self.factors, draw.random), example.sample_rate
        faster = torch.from_numpy(soxr.resample(example.waveform.numpy(), rate * factor, rate))
        tempo = log_uniform(self.tempo, draw.random)
        waveform = stretch(faster, rate, factor / tempo)
        return replace(example, waveform=waveform, speed=example.speed * tempo)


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
