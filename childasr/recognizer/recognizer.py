"""A model, and the unsupervised steps that fit it to new speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

import torch

from childasr.adaptation.step import Step, Transcripts, Waveforms, check_order
from childasr.corpus.audio import AudioFile
from childasr.corpus.utterance import Audio
from childasr.jit import map_threads
from childasr.model import Model
from childasr.recognizer.file import read_parts, write_parts


@dataclass(frozen=True, eq=False)
class Recognizer:
    model: Model
    steps: tuple[Step, ...] = ()

    def __post_init__(self) -> None:
        check_order(self.steps)

    @classmethod
    def load(cls, path: Path | str) -> Self:
        """Read a model file. It holds numbers and names, and no code."""
        return read_parts(Path(path), cls)

    def save(self, path: Path | str) -> None:
        write_parts(Path(path), {"model": self.model, "steps": self.steps})

    def to(self, device: torch.device | str) -> Self:
        """A copy that works on the device. The beam search stays on the CPU."""
        return replace(self, model=self.model.to(device))

    def adapt(self, waveforms: Waveforms, known: Transcripts = None) -> list[Model]:
        """The model to use for each of one speaker's recordings, whose words may be known."""
        models = [self.model] * len(waveforms)

        def fitted(step: Step, i: int) -> Model:
            return step(models[i], [waveforms[i]], known and [known[i]])

        for step in self.steps if waveforms else ():
            if step.scope == "speaker":
                models = [step(models[0], waveforms, known)] * len(models)
            else:
                models = map_threads(partial(fitted, step), range(len(models)))
        return models

    def transcribe(self, recordings: Sequence[Audio | Path | str]) -> list[tuple[str, ...]]:
        """The words in each of one speaker's recordings."""
        if isinstance(recordings, str):
            raise TypeError("transcribe takes a list of recordings, even of one")
        sources = [AudioFile(Path(r)) if isinstance(r, Path | str) else r for r in recordings]
        waveforms = [source.load(self.model.frontend.sample_rate) for source in sources]
        pairs = list(zip(self.adapt(waveforms), waveforms, strict=True))
        return map_threads(lambda pair: pair[0].decode([pair[1]])[0].words, pairs)
