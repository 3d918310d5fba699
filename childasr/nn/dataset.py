"""The one path from utterances to training: waveforms, through transforms, into padded batches."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence
from torch.utils.data import Dataset

from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError, SettingError
from childasr.language.lexicon import Pronunciation
from childasr.model import Model
from childasr.nn.word_times import WordTimes
from childasr.recognizer import Recognizer

# In each process: 130 MB, or 35 minutes at 16 kHz.
_MOST_SAMPLES_KEPT = 2**25


@dataclass(frozen=True, eq=False)
class Example:
    """An utterance as the transforms have left it. They change it with `dataclasses.replace`."""

    waveform: Float[Tensor, " sample"]
    sample_rate: int
    words: tuple[str, ...]
    utterance: Utterance
    pronunciations: tuple[Pronunciation | None, ...] | None = None
    start: Seconds = 0.0
    speed: float = 1.0
    """Time t in the waveform was `start + speed * t` in the recording."""

    @property
    def transcript(self) -> tuple[str, ...]:
        """The words, with any pronunciation that they must have in braces: `read{R EH D}`."""
        pairs = zip(self.words, self.pronunciations or [None] * len(self.words), strict=True)
        return tuple(f"{word}{{{' '.join(phones)}}}" if phones else word for word, phones in pairs)

    def cut(self, start: Seconds, end: Seconds) -> "Example":
        """What is left of the waveform between two times of the recording."""
        first, stop = (
            max(round((time - self.start) / self.speed * self.sample_rate), 0)
            for time in (start, end)
        )
        start = self.start + self.speed * first / self.sample_rate
        return replace(self, waveform=self.waveform[first:stop], start=start)


class Draw(NamedTuple):
    """What a transform may use besides its example."""

    random: np.random.Generator
    dataset: "SpeechDataset"


class Transform(Protocol):
    def __call__(self, example: Example, draw: Draw) -> Example: ...


class Batch(NamedTuple):
    """What `collate` makes. `lengths` counts samples, and `weights` are the utterances'."""

    waveforms: Float[Tensor, "batch sample"]
    lengths: Int[Tensor, " batch"]
    words: list[tuple[str, ...]]
    weights: Float[Tensor, " batch"]
    ids: list[str]


class SpeechDataset(Dataset[Example]):
    """Transcribed utterances, each read and passed through `transforms` when it is asked for.

    Every reading draws anew from torch's generator, so epochs differ, in a `DataLoader`'s workers
    too, and `torch.manual_seed` repeats them. `aligner` finds the words' times, for `Crop`.
    """

    def __init__(
        self,
        utterances: Iterable[Utterance],
        transforms: Sequence[Transform] = (),
        sample_rate: int = 16000,
        aligner: Recognizer | Model | None = None,
    ) -> None:
        self.utterances, self.transforms = list(utterances), tuple(transforms)
        self.sample_rate = sample_rate
        self.aligner = aligner.model if isinstance(aligner, Recognizer) else aligner
        self._waveforms: dict[int, Tensor] = {}
        self._samples_kept = 0
        self._word_times = WordTimes(self.aligner) if self.aligner else None
        for utterance in self.utterances:
            if utterance.words is None:
                raise InputError(
                    f"{utterance.id}: has no transcript. Give it one, or leave it out."
                )

    def __len__(self) -> int:
        return len(self.utterances)

    def __getitem__(self, index: int) -> Example:
        return self.example(index, [int(torch.randint(2**62, ()))])

    def example(self, index: int, seed: Sequence[int]) -> Example:
        """The same for the same seed, in any process."""
        utterance = self.utterances[index]
        words, pronunciations = utterance.words or (), utterance.pronunciations
        example = Example(self.waveform(index), self.sample_rate, words, utterance, pronunciations)
        return self.transformed(example, self.transforms, [*seed, index % len(self)])

    def waveform(self, index: int) -> Float[Tensor, " sample"]:
        """As recorded. The first that are read stay in memory, since decoding them is slow."""
        if (waveform := self._waveforms.get(index)) is None:
            waveform = self.utterances[index].audio.load(self.sample_rate)
            if self._samples_kept + len(waveform) > _MOST_SAMPLES_KEPT:
                return waveform
            self._waveforms[index] = waveform
            self._samples_kept += len(waveform)
        return waveform.clone()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_waveforms": {}, "_samples_kept": 0}

    def transformed(
        self, example: Example, transforms: Sequence[Transform], seed: Sequence[int]
    ) -> Example:
        draw = Draw(np.random.default_rng(seed), self)
        for transform in transforms:
            example = transform(example, draw)
        return example

    @property
    def word_times(self) -> WordTimes:
        """By forced alignment."""
        if self._word_times is None:
            raise SettingError(
                "A transform needs the words' times. Give the dataset a trained model, as in "
                'aligner=childasr.load("english"), or use it in a stage that follows a trained one.'
            )
        return self._word_times


def collate(examples: Sequence[Example]) -> Batch:
    """Pad examples into a `Batch`. It is a `DataLoader`'s `collate_fn`."""
    return Batch(
        pad_sequence([example.waveform for example in examples], batch_first=True),
        torch.tensor([len(example.waveform) for example in examples]),
        [example.transcript for example in examples],
        torch.tensor([example.utterance.weight for example in examples]),
        [example.utterance.id for example in examples],
    )
