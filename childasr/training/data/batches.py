"""Transcribed utterances as padded batches of features and graphs, which stream from disk."""

import logging
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.emission import as_gaussian
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.hmm import Graph
from childasr.jit import map_threads
from childasr.model import Model
from childasr.search.transcript import least_frames
from childasr.text.tables import abridged
from childasr.training.data.stored_batches import StoredBatches, of_like_length
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)

_FRAMES_PER_BATCH = 16_000
# Forward-backward holds a number for each frame and state, and a graph has two or three times the
# states of its shortest path. This is about 3 minutes of reading.
_MOST_CELLS = 80_000_000


class Example(NamedTuple):
    utterance: Utterance
    frames: int


class Batch(NamedTuple):
    features: Float[Tensor, "batch frame feature"]
    lengths: Int[Tensor, " batch"]
    graph: Graph
    contexts: Int[Tensor, "batch state 4"]
    """Each state's left phone, phone, right phone and position."""

    @property
    def inside(self) -> Bool[Tensor, "batch frame"]:
        """False in the padding."""
        frames = torch.arange(self.features.shape[1], device=self.lengths.device)
        return frames < self.lengths[:, None]

    def path(self, model: Model) -> Int[Tensor, "batch frame"]:
        """The graph's state at each frame, as the model aligns them; -1 in the padding."""
        return model.best_path(self.features, self.lengths, self.graph).states


class Batches:
    """For Gaussians: examples of like length together, always in the same order."""

    def __init__(self, model: Model, utterances: Sequence[Utterance], workspace: Workspace) -> None:
        as_gaussian(model.emission)
        read = workspace.features.reader(model.frontend, workspace.device)
        usable = examples(model, utterances, lambda utterance: len(read(utterance)))
        self.frames = sum(example.frames for example in usable)
        groups = of_like_length(usable, lambda example: example.frames, _FRAMES_PER_BATCH)
        self.groups = [[example.utterance for example in group] for group in groups]
        batches = (_stored(model, group, list(map(read, group))) for group in self.groups)
        self._stored = StoredBatches(batches, workspace.checkpoints)

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, number: int) -> Batch:
        graph, (features, lengths, contexts) = self._stored[number]
        return Batch(features, lengths, graph, contexts)

    def on(self, device: torch.device) -> Iterator[Batch]:
        for number in range(len(self)):
            yield Batch._make(part.to(device) for part in self[number])

    def __getstate__(self) -> dict[str, Any]:
        """Another process needs only to find the batches."""
        return vars(self) | {"groups": []}


def _stored(
    model: Model, group: Sequence[Utterance], features: list[Tensor]
) -> tuple[Graph, list[Tensor]]:
    transcripts = [model.transcript(each.words or (), each.pronunciations) for each in group]
    return Graph.batch([each.graph for each in transcripts]), [
        pad_sequence(features, batch_first=True),
        torch.tensor([len(frames) for frames in features]),
        pad_sequence([each.contexts for each in transcripts], batch_first=True).short(),
    ]


def examples(
    model: Model, utterances: Sequence[Utterance], count_frames: Callable[[Utterance], int]
) -> list[Example]:
    """The utterances that can be trained on. The others are named in a warning."""

    def attempt(utterance: Utterance) -> Example | str:
        try:
            return example_of(model, utterance, count_frames)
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


def example_of(
    model: Model, utterance: Utterance, count_frames: Callable[[Utterance], int]
) -> Example:
    """Raises an `InputError` that says why an utterance cannot be trained on."""
    if utterance.words is None:
        raise InputError("It has no transcript. Give it one.")
    needed = least_frames(model.variants(utterance.words, utterance.pronunciations), model.tying)
    frames = count_frames(utterance)
    if frames < needed:
        raise InputError(
            f"Its {len(utterance.words)} words cannot fit in "
            f"{frames * model.frame_period:.2f} s. Check that text and audio match."
        )
    if frames * needed > _MOST_CELLS:
        raise InputError("It is too long to train on. Cut it into sentences, as `segments` does.")
    return Example(utterance, frames)
