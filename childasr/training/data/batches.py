"""Batches for Gaussians, and sums over them. Batches that repeat are stored on disk."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import Any, NamedTuple, TypeVar, cast

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import moments
from childasr.hmm import Graph
from childasr.model import Model
from childasr.nn.dataset import Example
from childasr.recognizer.file import content_digest
from childasr.runtime.batching import padded
from childasr.runtime.progress import counted
from childasr.search.transcript import least_frames
from childasr.training.data.batcher import Batcher
from childasr.training.data.extraction import Device, extract, frontend_of
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine.sharing import Movable, Share, everywhere
from childasr.training.stage import Speech, Workspace

_FRAMES_PER_BATCH = 16_000

Sum = TypeVar("Sum")
# No phone's number or position reaches this, so a context fits one integer.
_BASE = 1 << 15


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


class Batches(Batcher):
    """A stage takes over the features or the graphs of the one before, if they are the same."""

    def __init__(self, model: Model, utterances: Speech, workspace: Workspace) -> None:
        as_gaussian(model.emission)
        variation, self._workspace = workspace.variation, workspace
        super().__init__(model, utterances, workspace, _FRAMES_PER_BATCH, not variation.transforms)
        self._stores: dict[str, FeatureStore] = {}
        if variation.versions or not variation.transforms:
            speech = self.utterances, [u.audio.digest() for u in self.utterances], self.groups
            parts = {"features": model.frontend, "graphs": [model.lexicon, model.tying]}
            for kind, part in parts.items():
                contents = speech, variation, content_digest(part)
                self._stores[kind] = workspace.features.temporary(kind, contents)

    def batch(self, number: int, epoch: int = 0, device: Device = "cpu") -> FeatureBatch:
        """On the CPU. Features that are not stored are computed on the device."""
        group, version = self.groups[number], epoch % (self.variation.versions or 1)
        examples = cache(lambda: self.examples(group, epoch, device))

        def kept(kind: str, count: int, make: Callable[[], Sequence[Tensor]]) -> Sequence[Tensor]:
            if kind not in self._stores:
                return make()
            names, made = [f"{version}/{number}-{n}" for n in range(count)], cache(make)
            return self._stores[kind].kept_each(names, lambda missing: [made()[n] for n in missing])

        features, lengths = kept("features", 2, lambda: self._padded(examples(), device))
        least, contexts, *graph = kept(
            "graphs", 2 + len(fields(Graph)), lambda: self._graphs(examples())
        )
        weights = torch.tensor([self.utterances[index].weight for index in group])
        # One that a transform has made too short for its words sits this epoch out.
        lengths = lengths * (lengths >= least)
        return FeatureBatch(features, lengths, Graph(*graph), contexts, weights)

    def on(self, device: torch.device | str) -> Iterator[FeatureBatch]:
        """The first epoch."""
        return self.of(Share(0, 1, torch.device(device)))

    def of(self, share: Share) -> Iterator[FeatureBatch]:
        """One process's part of the first epoch."""
        for number in counted(share.of(range(len(self)))):
            batch = self.batch(number, 0, share.device)
            yield FeatureBatch._make(part.to(share.device) for part in batch)

    def total(self, function: Callable[..., Sum], *subjects: Movable) -> Sum:
        """The sum of `function(*subjects, batch)` over the first epoch, which the processes share.
        Each first moves the subjects, such as models, to its device."""
        sums = everywhere(partial(self._own_total, function, subjects), self._workspace)
        return cast(Sum, sum(sums))

    def _own_total(self, function: Any, subjects: Sequence[Movable], share: Share) -> Any:
        bound = partial(function, *(subject.to(share.device) for subject in subjects))
        return sum(map(bound, self.of(share)))

    def _padded(self, examples: Sequence[Example], device: Device) -> list[Tensor]:
        rows = [example.waveform for example in examples]
        if self.variation.transforms:
            frontends = [frontend_of(e.utterance, self.model.frontend) for e in examples]
            rows = extract(frontends, rows, device)
        features, lengths = padded(rows)
        return [torch.nn.functional.pad(features, (0, 0, 0, int(not features.shape[1]))), lengths]

    def _graphs(self, examples: Sequence[Example]) -> list[Tensor]:
        """The fewest frames that each transcript needs, its states' contexts, and the graph."""
        model, texts = self.model, [(e.words, e.pronunciations) for e in examples]
        least = torch.tensor([least_frames(model.variants(*text), model.tying) for text in texts])
        transcripts = [model.transcript(*text) for text in texts]
        graph = Graph.batch([transcript.graph for transcript in transcripts])
        contexts = pad_sequence([transcript.contexts for transcript in transcripts], True).short()
        return [least, contexts, *(getattr(graph, field.name) for field in fields(Graph))]


@dataclass(frozen=True)
class ContextSums:
    """What the speech shows of each phone in each context, from which states are tied.
    On the CPU, with each context once, in order. They add up with `sum`."""

    contexts: Int[Tensor, "context 4"]
    """Each left phone, phone, right phone and position that the alignments hold."""
    visits: Float[Tensor, " context"]
    statistics: Float[Tensor, "context moment"]

    def __add__(self, other: "ContextSums | int") -> "ContextSums":
        if isinstance(other, int):
            return self
        return _summed(*map(torch.cat, zip(vars(self).values(), vars(other).values(), strict=True)))

    __radd__ = __add__


def sum_by_context(
    contexts: Int[Tensor, "frame 4"],
    entered: Bool[Tensor, " frame"],
    features: Float[Tensor, "frame feature"],
    weights: Float[Tensor, " frame"],
) -> ContextSums:
    """`entered` is true at the first frame of each visit to a state."""
    statistics = moments(features.double()) * weights[:, None]
    return _summed(contexts.long(), entered * weights.double(), statistics)


@torch.no_grad()
def aligned_sums(model: Model, batch: FeatureBatch) -> ContextSums:
    path = batch.path(model)
    contexts = batch.contexts.gather(1, path.clamp(min=0)[..., None].expand(-1, -1, 4))
    entered = path.diff(dim=1, prepend=path[:, :1] - 1) != 0
    parts = contexts, entered, batch.features, batch.frame_weights
    return sum_by_context(*(part[path >= 0] for part in parts))


def _summed(contexts: Tensor, visits: Tensor, statistics: Tensor) -> ContextSums:
    strides = _BASE ** torch.arange(3, -1, -1, device=contexts.device)
    codes, rows = (contexts * strides).sum(dim=1).unique(return_inverse=True)
    sums = (
        part.new_zeros(len(codes), *part.shape[1:]).index_add_(0, rows, part).cpu()
        for part in (visits, statistics)
    )
    return ContextSums((codes[:, None] // strides % _BASE).cpu(), *sums)
