"""Batches of features and graphs for Gaussians. Those that do not vary are stored on disk."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial, reduce
from typing import Any, NamedTuple, TypeVar

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.emission import as_gaussian
from childasr.corpus.utterance import Utterance, audio_digest
from childasr.hmm import Graph
from childasr.model import Model
from childasr.recognizer.file import content_digest
from childasr.runtime.batching import of_like_length
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.search.phone_graph import PhoneGraph
from childasr.search.transcript import compile_transcript, least_frames
from childasr.training.data.feature_store import (
    FeatureReader,
    FeatureStore,
    features_of,
    frontend_of,
    unmapped,
)
from childasr.training.data.stored_batches import StoredBatches
from childasr.training.data.usable import outcomes_with_features, usable_of
from childasr.training.engine.sharing import Movable, Share, everywhere
from childasr.training.stage import Variation, Workspace

_FRAMES_PER_BATCH = 16_000

Sum = TypeVar("Sum")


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
    """Utterances of like length together, always in the same order.

    A stage takes over the features or the graphs of the one before, if they would be the same.
    """

    def __init__(self, model: Model, utterances: Sequence[Utterance], workspace: Workspace) -> None:
        as_gaussian(model.emission)
        store, variation, tying = workspace.features, workspace.variation, model.tying
        parts = [unmapped(model.frontend), model.lexicon, tying.phones, tying.states_per_phone]
        key = (
            content_digest(parts),
            _FRAMES_PER_BATCH,
            [*utterances],
            [*map(audio_digest, utterances)],
        )
        outcomes = partial(outcomes_with_features, model, utterances, workspace)
        usable = usable_of(utterances, store.latest("outcomes", key, outcomes))
        self.frames = sum(frames for _, frames in usable)
        self.utterances = [utterance for utterance, _ in usable]
        groups = of_like_length(range(len(usable)), lambda i: usable[i].frames, _FRAMES_PER_BATCH)
        self._workspace, self._count = workspace, len(groups)
        self._maker = maker = _Maker(model, self.utterances, groups, variation, store)

        def stored(kind: str, part: Any) -> StoredBatches:
            make = partial(StoredBatches, getattr(maker, kind), len(groups), workspace)
            return store.latest(kind, (key, content_digest(part)), make)

        self._stored: list[StoredBatches] = []
        if not variation.transforms:
            self._stored = [stored("features", model.frontend), stored("graphs", tying)]
        elif variation.versions == 1:
            self._stored = [StoredBatches(maker.varied, len(groups), workspace)]

    def __len__(self) -> int:
        return self._count

    def batch(self, number: int, epoch: int = 0) -> FeatureBatch:
        tensors = [tensor for stored in self._stored for tensor in stored[number]]
        features, lengths, weights, contexts, *graph = tensors or self._maker.varied(
            number, epoch=epoch
        )
        return FeatureBatch(features, lengths, Graph(*graph), contexts, weights)

    def on(self, device: torch.device | str) -> Iterator[FeatureBatch]:
        """The first epoch."""
        return self.of(Share(0, 1, torch.device(device)))

    def of(self, share: Share) -> Iterator[FeatureBatch]:
        """One process's part of the first epoch."""
        for number in counted(share.of(range(len(self)))):
            yield FeatureBatch._make(part.to(share.device) for part in self.batch(number))

    def total(
        self,
        function: Callable[..., Sum],
        *subjects: Movable,
        add: Callable[[Sum, Sum], Sum] = operator.add,
    ) -> Sum:
        """The sum of `function(*subjects, batch)` over the first epoch, which the processes share.
        Each first moves the subjects, such as models, to its device."""
        sums = everywhere(partial(self._own_total, function, subjects, add), self._workspace)
        return reduce(add, (total for own in sums for total in own))

    def __getstate__(self) -> dict[str, Any]:
        """Of stored batches, another process needs only to find them."""
        return {"_count": self._count, "_stored": self._stored} | (
            {} if self._stored else {"_maker": self._maker}
        )

    def _own_total(
        self,
        function: Callable[..., Sum],
        subjects: Sequence[Movable],
        add: Callable[[Sum, Sum], Sum],
        share: Share,
    ) -> list[Sum]:
        """Empty if there are more processes than batches."""
        bound = partial(function, *(subject.to(share.device) for subject in subjects))
        return [reduce(add, map(bound, self.of(share)))] if share.rank < len(self) else []


class _Maker:
    """The tensors of a batch, by its number."""

    def __init__(
        self,
        model: Model,
        utterances: Sequence[Utterance],
        groups: Sequence[Sequence[int]],
        variation: Variation,
        store: FeatureStore,
    ) -> None:
        self._model, self._groups, self._variation, self._store = model, groups, variation, store
        self._dataset = variation.dataset(utterances, model)
        self._read: FeatureReader | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_read": None}

    def features(self, number: int, device: torch.device) -> list[Tensor]:
        self._read = self._read or self._store.reader(self._model.frontend, device)
        return self._padded(number, [*map(self._read, self._members(number))])

    def graphs(self, number: int, device: torch.device) -> list[Tensor]:
        transcript = self._model.transcript
        return _joined([transcript(u.words or (), u.pronunciations) for u in self._members(number)])

    def varied(
        self, number: int, device: torch.device | None = None, epoch: int = 0
    ) -> list[Tensor]:
        """Features and graphs, after the transforms."""
        model = self._model

        def prepared(index: int) -> tuple[Tensor, PhoneGraph]:
            example = self._dataset.example(index, self._variation.seed_of(epoch))
            frontend = frontend_of(self._dataset.utterances[index], model.frontend)
            features = features_of(example.waveform, frontend)
            variants = model.variants(example.words, example.pronunciations)
            # One that has become too short for its words sits this epoch out.
            fits = len(features) >= least_frames(variants, model.tying)
            return features[: len(features) * fits], compile_transcript(variants, model.tying)

        features, transcripts = zip(*map_threads(prepared, self._groups[number]), strict=True)
        return self._padded(number, features) + _joined(transcripts)

    def _members(self, number: int) -> list[Utterance]:
        return [self._dataset.utterances[index] for index in self._groups[number]]

    def _padded(self, number: int, features: Sequence[Tensor]) -> list[Tensor]:
        padded = pad_sequence(list(features), batch_first=True)
        return [
            padded if padded.shape[1] else torch.nn.functional.pad(padded, (0, 0, 0, 1)),
            torch.tensor([len(frames) for frames in features]),
            torch.tensor([utterance.weight for utterance in self._members(number)]),
        ]


def _joined(transcripts: Sequence[PhoneGraph]) -> list[Tensor]:
    graph = Graph.batch([transcript.graph for transcript in transcripts])
    contexts = pad_sequence([transcript.contexts for transcript in transcripts], True).short()
    return [contexts, *(getattr(graph, field.name) for field in fields(Graph))]
