"""Transcribed utterances as padded batches of features and graphs, which stream from disk."""

import logging
import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.corpus.tables import abridged
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.files import writing
from childasr.hmm import Graph
from childasr.jit import map_threads
from childasr.model import Model
from childasr.search.transcript import least_frames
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
    """Examples of like length together, always in the same order.

    They are written once to a temporary file, so memory does not grow with the speech, and any
    process that sees the file can read its share.
    """

    def __init__(self, model: Model, utterances: Sequence[Utterance], workspace: Workspace) -> None:
        read = workspace.features.reader(model.frontend, workspace.device)
        usable = examples(model, utterances, lambda utterance: len(read(utterance)))
        self.frames = sum(example.frames for example in usable)
        self.groups: list[list[Utterance]] = [[]]
        for utterance, frames in sorted(usable, key=lambda example: example.frames):
            if self.groups[-1] and frames * (len(self.groups[-1]) + 1) > _FRAMES_PER_BATCH:
                self.groups.append([])
            self.groups[-1].append(utterance)

        folder = workspace.checkpoints or Path(tempfile.gettempdir())
        self._path, self._offsets = folder / f"batches-{uuid.uuid4().hex}", []
        weakref.finalize(self, self._path.unlink, missing_ok=True)
        with writing(self._path) as temporary, temporary.open("wb") as file:
            for group in self.groups:
                self._offsets.append(file.tell())
                for tensor in _tensors(model, group, list(map(read, group))):
                    np.save(file, tensor.numpy())

    def __len__(self) -> int:
        return len(self._offsets)

    def __getitem__(self, number: int) -> Batch:
        with self._path.open("rb") as file:
            file.seek(self._offsets[number])
            tensors = [torch.from_numpy(np.load(file)) for _ in range(3 + len(fields(Graph)))]
        return Batch(tensors[0], tensors[1], Graph(*tensors[3:]), tensors[2])

    def on(self, device: torch.device) -> Iterator[Batch]:
        for number in range(len(self)):
            yield Batch._make(part.to(device) for part in self[number])

    def __getstate__(self) -> dict[str, Any]:
        """Another process needs only to find the batches."""
        return vars(self) | {"groups": []}


def _tensors(model: Model, group: Sequence[Utterance], features: list[Tensor]) -> list[Tensor]:
    transcripts = [model.transcript(each.words or (), each.pronunciations) for each in group]
    graph = Graph.batch([each.graph for each in transcripts])
    return [
        pad_sequence(features, batch_first=True),
        torch.tensor([len(frames) for frames in features]),
        pad_sequence([each.contexts for each in transcripts], batch_first=True).short(),
        *(getattr(graph, field.name) for field in fields(Graph)),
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
            f"{frames * model.frontend.frame_period:.2f} s. Check that text and audio match."
        )
    if frames * needed > _MOST_CELLS:
        raise InputError("It is too long to train on. Cut it into sentences, as `segments` does.")
    return Example(utterance, frames)
