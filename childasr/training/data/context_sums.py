"""What the speech shows of each phone in each context, from which states are tied."""

from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import moments
from childasr.model import Model
from childasr.training.data.batches import FeatureBatch

# No phone's number or position reaches this, so a context fits one integer.
_BASE = 1 << 15


@dataclass(frozen=True)
class ContextSums:
    """On the CPU, with each context once, in order. They add up with `sum`."""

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
