"""Transcribed utterances as padded batches of features and graphs."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.corpus.tables import abridged
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.hmm import Graph
from childasr.jit import map_threads
from childasr.model import Model
from childasr.search.transcript import TranscriptGraph
from childasr.training.feature_store import FeatureStore

logger = logging.getLogger(__name__)

_FRAMES_PER_BATCH = 16_000
# Forward-backward holds a number for each frame and state. This is about 3 minutes of reading.
_MOST_CELLS = 200_000_000


class Example(NamedTuple):
    utterance: Utterance
    transcript: TranscriptGraph
    frames: int


class Batch(NamedTuple):
    features: Float[Tensor, "batch frame feature"]
    lengths: Int[Tensor, " batch"]
    graph: Graph

    @property
    def inside(self) -> Bool[Tensor, "batch frame"]:
        """False in the padding."""
        frames = torch.arange(self.features.shape[1], device=self.lengths.device)
        return frames < self.lengths[:, None]


class Batches:
    """Examples of like length together, always in the same order. Features are read as needed."""

    def __init__(self, model: Model, utterances: Sequence[Utterance], store: FeatureStore) -> None:
        self._read = store.reader(model.frontend)
        self.groups: list[list[Example]] = [[]]
        usable = examples(model, utterances, lambda utterance: len(self._read(utterance)))
        for example in sorted(usable, key=lambda e: e.frames):
            if self.groups[-1] and example.frames * (len(self.groups[-1]) + 1) > _FRAMES_PER_BATCH:
                self.groups.append([])
            self.groups[-1].append(example)
        self._graphs = [Graph.batch([e.transcript.graph for e in group]) for group in self.groups]

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Batch]:
        for group, graph in zip(self.groups, self._graphs, strict=True):
            features = [self._read(example.utterance) for example in group]
            lengths = torch.tensor([len(frames) for frames in features])
            yield Batch(pad_sequence(features, batch_first=True), lengths, graph)


def examples(
    model: Model, utterances: Sequence[Utterance], count_frames: Callable[[Utterance], int]
) -> list[Example]:
    """The utterances that can be trained on. The others are named in a warning."""

    def attempt(utterance: Utterance) -> Example | str:
        try:
            return _example(model, utterance, count_frames)
        except InputError as error:
            return f"{utterance.id}: {error}"

    attempts = map_threads(attempt, utterances)
    usable = [each for each in attempts if isinstance(each, Example)]
    problems = [each for each in attempts if isinstance(each, str)]
    listed = abridged(problems, "\n  ")
    if not usable:
        raise InputError(f"None of the {len(utterances)} utterances can be trained on.\n  {listed}")
    if problems:
        logger.warning(
            f"Training skips {len(problems)} of {len(utterances)} utterances:\n  {listed}"
        )
    return usable


def _example(
    model: Model, utterance: Utterance, count_frames: Callable[[Utterance], int]
) -> Example:
    if utterance.words is None:
        raise InputError("It has no transcript. Give it one.")
    transcript = model.transcript(utterance.words, utterance.pronunciations)
    frames = count_frames(utterance)
    if frames < transcript.least_frames:
        raise InputError(
            f"Its {len(utterance.words)} words cannot fit in "
            f"{frames * model.frontend.frame_period:.2f} s. Check that text and audio match."
        )
    if frames * len(transcript.words) > _MOST_CELLS:
        raise InputError("It is too long to train on. Cut it into sentences, as `segments` does.")
    return Example(utterance, transcript, frames)
