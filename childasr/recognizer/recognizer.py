"""A model, and the unsupervised steps that fit it to new speech."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import torch

from childasr.acoustic.neural.network import UserCode
from childasr.adaptation.step import Step, Transcripts, Waveforms, adapt_to_speaker, check_order
from childasr.model import Model
from childasr.recognizer.file import read_parts, write_parts
from childasr.runtime.jit import map_threads
from childasr.search.decoder import Hypothesis


@dataclass(frozen=True, eq=False)
class Recognizer:
    """A model, and the steps that fit it to each new speaker. It is one file."""

    model: Model
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        check_order(self.steps)

    @classmethod
    def load(cls, path: Path | str, module: UserCode | None = None) -> Self:
        """Read a model file. It holds no code, so an emission of your own needs its `module`."""
        return read_parts(Path(path).expanduser(), cls, module)

    def save(self, path: Path | str) -> None:
        """Write the model file, whole or not at all."""
        write_parts(Path(path), {"model": self.model, "steps": self.steps})

    def to(self, device: torch.device | str) -> Self:
        """A copy that works on the device. The beam search stays on the CPU."""
        return replace(self, model=self.model.to(device))

    def adapt(self, waveforms: Waveforms, known: Transcripts = None) -> list[Model]:
        """The model to use for each of one speaker's recordings, whose words may be known."""
        return [model for model, _ in adapt_to_speaker(self.model, self.steps, waveforms, known)]

    def decode(self, waveforms: Waveforms) -> list[Hypothesis]:
        """Adapt to some of one speaker's utterances, and find the best words in each."""
        models = self.adapt(waveforms)
        if len(set(models)) == 1:
            return models[0].decode(waveforms)
        return map_threads(lambda n: models[n].decode([waveforms[n]])[0], range(len(models)))
