"""Batches of features and graphs for Gaussians. Those that do not vary are stored on disk."""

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
from childasr.search.phone_graph import PhoneGraph
from childasr.search.transcript import compile_transcript, least_frames
from childasr.text.tables import abridged
from childasr.training.data.feature_store import FeatureReader, features_of, frontend_of
from childasr.training.data.stored_batches import StoredBatches, of_like_length
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)

_FRAMES_PER_BATCH = 16_000
# Forward-backward holds a number for each frame and state, and a graph has two or three times the
# states of its shortest path. This is about 3 minutes of reading.
_MOST_CELLS = 80_000_000


class Usable(NamedTuple):
    utterance: Utterance
    frames: int


class FeatureBatch(NamedTuple):
    features: Float[Tensor, "batch frame feature"]
    lengths: Int[Tensor, " batch"]
    graph: Graph
    contexts: Int[Tensor, "batch state 4"]
    """Each state's left phone, phone, right phone and position."""
    weights: Float[Tensor, " batch"]

    @property
    def inside(self) -> Bool[Tensor, "batch frame"]:
        """False in the padding."""
        frames = torch.arange(self.features.shape[1], device=self.lengths.device)
        return frames < self.lengths[:, None]

    @property
    def frame_weights(self) -> Float[Tensor, "batch frame"]:
        return self.inside * self.weights[:, None]

    def path(self, model: Model) -> Int[Tensor, "batch frame"]:
        """The graph's state at each frame, as the model aligns them; -1 in the padding."""
        return model.best_path(self.features, self.lengths, self.graph).states


class Batches:
    """Utterances of like length together, always in the same order."""

    def __init__(self, model: Model, utterances: Sequence[Utterance], workspace: Workspace) -> None:
        as_gaussian(model.emission)
        read = workspace.features.reader(model.frontend, workspace.device)
        usable = trainable(model, utterances, lambda utterance: len(read(utterance)))
        self.frames = sum(frames for _, frames in usable)
        self.utterances = [utterance for utterance, _ in usable]
        self._groups = of_like_length(
            range(len(usable)), lambda i: usable[i].frames, _FRAMES_PER_BATCH
        )
        self._model, self._variation = model, workspace.variation
        self._dataset = self._variation.dataset(self.utterances, model)
        self._stored: StoredBatches | None = None
        if not self._variation.transforms or self._variation.versions == 1:
            batches = (self._computed(group, 0, read) for group in self._groups)
            self._stored = StoredBatches(batches, workspace.checkpoints)

    def __len__(self) -> int:
        return len(self._groups)

    def batch(self, number: int, epoch: int = 0) -> FeatureBatch:
        stored = self._stored
        graph, tensors = stored[number] if stored else self._computed(self._groups[number], epoch)
        return FeatureBatch(tensors[0], tensors[1], graph, *tensors[2:])

    def on(self, device: torch.device | str) -> Iterator[FeatureBatch]:
        """The first epoch."""
        for number in range(len(self)):
            yield FeatureBatch._make(part.to(device) for part in self.batch(number))

    def __getstate__(self) -> dict[str, Any]:
        """Of stored batches, another process needs only to find them."""
        return {"_groups": self._groups, "_stored": self._stored} if self._stored else vars(self)

    def _computed(
        self, group: Sequence[int], epoch: int, read: FeatureReader | None = None
    ) -> tuple[Graph, list[Tensor]]:
        model = self._model

        def prepared(index: int) -> tuple[Tensor, PhoneGraph]:
            utterance = self.utterances[index]
            if read and not self._variation.transforms:
                return read(utterance), model.transcript(
                    utterance.words or (), utterance.pronunciations
                )
            example = self._dataset.example(index, self._variation.seed_of(epoch))
            features = features_of(example.waveform, frontend_of(utterance, model.frontend))
            variants = model.variants(example.words, example.pronunciations)
            # One that has become too short for its words sits this epoch out.
            fits = len(features) >= least_frames(variants, model.tying)
            return features[: len(features) * fits], compile_transcript(variants, model.tying)

        apply = map_threads if self._variation.transforms else map
        features, transcripts = zip(*apply(prepared, group), strict=True)
        padded = pad_sequence(list(features), batch_first=True)
        return Graph.batch([transcript.graph for transcript in transcripts]), [
            padded if padded.shape[1] else torch.nn.functional.pad(padded, (0, 0, 0, 1)),
            torch.tensor([len(frames) for frames in features]),
            pad_sequence([transcript.contexts for transcript in transcripts], True).short(),
            torch.tensor([self.utterances[index].weight for index in group]),
        ]


def trainable(
    model: Model, utterances: Sequence[Utterance], count_frames: Callable[[Utterance], int]
) -> list[Usable]:
    """The utterances that can be trained on. The others are named in a warning."""

    def attempt(utterance: Utterance) -> Usable | str:
        try:
            return example_of(model, utterance, count_frames)
        except InputError as error:
            return f"{utterance.id}: {error}"

    outcomes = map_threads(attempt, utterances)
    usable = [outcome for outcome in outcomes if isinstance(outcome, Usable)]
    problems = [outcome for outcome in outcomes if isinstance(outcome, str)]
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
) -> Usable:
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
    return Usable(utterance, frames)
