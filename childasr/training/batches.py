"""Transcribed utterances as padded batches of features and graphs."""

import logging
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.corpus.tables import abridged
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.hmm import Graph
from childasr.model import Model
from childasr.search.transcript import TranscriptGraph
from childasr.training.feature_store import FeatureReader, FeatureStore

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


class Batches:
    """Examples of like length together, always in the same order. Features are read as needed."""

    def __init__(self, model: Model, utterances: Sequence[Utterance], store: FeatureStore) -> None:
        self._read = store.reader(model.frontend)
        self.groups: list[list[Example]] = [[]]
        for example in sorted(examples(model, utterances, self._read), key=lambda e: e.frames):
            if self.groups[-1] and example.frames * (len(self.groups[-1]) + 1) > _FRAMES_PER_BATCH:
                self.groups.append([])
            self.groups[-1].append(example)
        self._graphs = [Graph.batch([e.transcript.graph for e in group]) for group in self.groups]

    def __len__(self) -> int:
        return len(self.groups)

    def __iter__(self) -> Iterator[Batch]:
        for group, graph in zip(self.groups, self._graphs, strict=True):
            features = [self._read(example.utterance.audio) for example in group]
            lengths = torch.tensor([len(frames) for frames in features])
            yield Batch(pad_sequence(features, batch_first=True), lengths, graph)


def examples(model: Model, utterances: Sequence[Utterance], read: FeatureReader) -> list[Example]:
    """The utterances that can be trained on. The others are named in a warning."""
    usable, problems = [], []
    for utterance in utterances:
        try:
            usable.append(_example(model, utterance, read))
        except InputError as error:
            problems.append(f"{utterance.id}: {error}")
    listed = abridged(problems, "\n  ")
    if not usable:
        raise InputError(f"None of the {len(utterances)} utterances can be trained on.\n  {listed}")
    if problems:
        logger.warning(
            f"Training skips {len(problems)} of {len(utterances)} utterances:\n  {listed}"
        )
    return usable


def _example(model: Model, utterance: Utterance, read: FeatureReader) -> Example:
    if utterance.words is None:
        raise InputError("It has no transcript. Give it one.")
    transcript = model.transcript(utterance.words, utterance.pronunciations)
    frames = len(read(utterance.audio))
    if frames < transcript.least_frames:
        raise InputError(
            f"Its {len(utterance.words)} words cannot fit in "
            f"{frames * model.frontend.frame_period:.2f} s. Check that text and audio match."
        )
    if frames * len(transcript.words) > _MOST_CELLS:
        raise InputError("It is too long to train on. Cut it into sentences, as `segments` does.")
    return Example(utterance, transcript, frames)
