"""What the speech shows of each phone in each context, from which states are tied."""

from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import moments
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch

# No phone's number or position reaches this, so a context fits one integer.
_BASE = 1 << 15


class ContextSums(NamedTuple):
    contexts: Int[Tensor, "context 4"]
    """Each left phone, phone, right phone and position that the alignments hold."""
    visits: Float[Tensor, " context"]
    statistics: Float[Tensor, "context moment"]

    @classmethod
    def empty(cls) -> "ContextSums":
        return cls(torch.zeros(0, 4, dtype=torch.long), torch.zeros(0), torch.zeros(0, 0))


class AlignedFrames(NamedTuple):
    contexts: Int[Tensor, "frame 4"]
    entered: Bool[Tensor, " frame"]
    """Whether the frame is the first of its visit to the state."""
    features: Float[Tensor, "frame feature"]
    weights: Float[Tensor, " frame"]


def context_sums(model: Model, batches: Batches) -> ContextSums:
    """As the model aligns the batches."""
    return batches.total(_aligned_sums, model, add=merged)


def sum_by_context(frames: AlignedFrames) -> ContextSums:
    contexts, entered, features, weights = frames
    weights = weights.double()
    return _summed(
        contexts.long(), entered * weights, moments(features.double()) * weights[:, None]
    )


def merged(one: ContextSums, other: ContextSums) -> ContextSums:
    if not (len(one.contexts) and len(other.contexts)):
        return one if len(one.contexts) else other
    return _summed(*map(torch.cat, zip(one, other, strict=True)))


@torch.no_grad()
def _aligned_sums(model: Model, batch: FeatureBatch) -> ContextSums:
    path = batch.path(model)
    contexts = batch.contexts.gather(1, path.clamp(min=0)[..., None].expand(-1, -1, 4))
    entered = path.diff(dim=1, prepend=path[:, :1] - 1) != 0
    parts = contexts, entered, batch.features, batch.frame_weights
    return sum_by_context(AlignedFrames(*(part[path >= 0] for part in parts)))


def _summed(contexts: Tensor, visits: Tensor, statistics: Tensor) -> ContextSums:
    """On the CPU, with each context once, in order."""
    strides = _BASE ** torch.arange(3, -1, -1, device=contexts.device)
    codes, rows = (contexts * strides).sum(dim=1).unique(return_inverse=True)
    sums = (
        part.new_zeros(len(codes), *part.shape[1:]).index_add_(0, rows, part).cpu()
        for part in (visits, statistics)
    )
    return ContextSums((codes[:, None] // strides % _BASE).cpu(), *sums)
