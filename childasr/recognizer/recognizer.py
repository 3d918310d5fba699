"""A model, and the unsupervised steps that fit it to new speech."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from jaxtyping import Float
from torch import Tensor

from childasr.adaptation.step import Step, check_order
from childasr.corpus.audio import AudioFile
from childasr.corpus.utterance import Audio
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

    def adapt(self, waveforms: Sequence[Float[Tensor, " sample"]]) -> list[Model]:
        """The model to use for each of one speaker's recordings."""
        groups = [(self.model, waveforms)] if waveforms else []
        for step in self.steps:
            if step.scope == "utterance":
                groups = [(model, [waveform]) for model, audio in groups for waveform in audio]
            groups = [(step(model, audio), audio) for model, audio in groups]
        return [model for model, audio in groups for _ in audio]

    def transcribe(self, recordings: Sequence[Audio | Path | str]) -> list[tuple[str, ...]]:
        """The words in each of one speaker's recordings."""
        if isinstance(recordings, str):
            raise TypeError("transcribe takes a list of recordings, even of one")
        sources = [AudioFile(Path(r)) if isinstance(r, Path | str) else r for r in recordings]
        waveforms = [source.load(self.model.frontend.sample_rate) for source in sources]
        pairs = zip(self.adapt(waveforms), waveforms, strict=True)
        return [
            hypothesis.words
            for model, group in itertools.groupby(pairs, key=lambda pair: pair[0])
            for hypothesis in model.decode(waveform for _, waveform in group)
        ]
