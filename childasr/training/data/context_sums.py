"""What the speech shows of each phone in each context, from which states are tied."""

from collections.abc import Iterable
from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import moments
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch


class ContextSums(NamedTuple):
    contexts: Int[Tensor, "context 4"]
    """Each left phone, phone, right phone and position that the alignments hold."""
    visits: Float[Tensor, " context"]
    statistics: Float[Tensor, "context moment"]


class AlignedFrames(NamedTuple):
    contexts: Int[Tensor, "frame 4"]
    entered: Bool[Tensor, " frame"]
    """Whether the frame is the first of its visit to the state."""
    features: Float[Tensor, "frame feature"]
    weights: Float[Tensor, " frame"]


@torch.no_grad()
def context_sums(model: Model, batches: Batches, device: torch.device) -> ContextSums:
    """As the model aligns the batches."""
    model = model.to(device)

    def aligned(batch: FeatureBatch) -> AlignedFrames:
        path = batch.path(model)
        contexts = batch.contexts.gather(1, path.clamp(min=0)[..., None].expand(-1, -1, 4))
        entered = path.diff(dim=1, prepend=path[:, :1] - 1) != 0
        parts = contexts, entered, batch.features, batch.frame_weights
        return AlignedFrames(*(part[path >= 0] for part in parts))

    return sum_by_context(map(aligned, batches.on(device)), model.tying.table.shape)


def sum_by_context(chunks: Iterable[AlignedFrames], shape: torch.Size) -> ContextSums:
    """`shape` is that of the tying's table."""
    strides = torch.tensor([shape[1:].numel(), shape[2:].numel(), shape[3], 1])
    seen, sums = torch.zeros(0, dtype=torch.long), torch.zeros(0, 1, dtype=torch.double)
    for contexts, entered, features, weights in chunks:
        frames = torch.cat([entered[:, None], moments(features.double())], dim=1) * weights[:, None]
        codes = (contexts * strides.to(contexts.device)).sum(dim=1)
        merged, rows = torch.cat([seen.to(codes), codes]).unique(return_inverse=True)
        grown = frames.new_zeros(len(merged), frames.shape[1])
        grown.index_copy_(0, rows[: len(seen)], sums.to(grown).expand(-1, grown.shape[1]))
        sums, seen = grown.index_add_(0, rows[len(seen) :], frames), merged
    contexts, sums = torch.stack(torch.unravel_index(seen.cpu(), shape), dim=1), sums.cpu()
    return ContextSums(contexts, sums[:, 0], sums[:, 1:])
