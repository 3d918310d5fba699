"""What the speech shows of each phone in each context, from which states are tied."""

from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import moments
from childasr.model import Model
from childasr.training.data.batches import Batches


class ContextSums(NamedTuple):
    contexts: Int[Tensor, "context 4"]
    """Each left phone, phone, right phone and position that the alignments hold."""
    visits: Float[Tensor, " context"]
    statistics: Float[Tensor, "context moment"]


@torch.no_grad()
def context_sums(model: Model, batches: Batches, device: torch.device) -> ContextSums:
    model, shape = model.to(device), model.tying.table.shape
    strides = torch.tensor([shape[1:].numel(), shape[2:].numel(), shape[3], 1], device=device)
    seen = torch.zeros(0, dtype=torch.long, device=device)
    sums = torch.zeros(0, 2 + 2 * model.frontend.size, dtype=torch.double, device=device)
    for batch in batches.on(device):
        path = batch.path(model)
        codes = (batch.contexts * strides).sum(dim=2).gather(1, path.clamp(min=0))[path >= 0]
        entered = (path.diff(dim=1, prepend=path[:, :1] - 1) != 0)[path >= 0]
        frames = torch.cat([entered[:, None], moments(batch.features[path >= 0].double())], dim=1)
        merged, rows = torch.cat([seen, codes]).unique(return_inverse=True)
        grown = sums.new_zeros(len(merged), sums.shape[1]).index_copy_(0, rows[: len(seen)], sums)
        sums, seen = grown.index_add_(0, rows[len(seen) :], frames), merged
    contexts, sums = torch.stack(torch.unravel_index(seen.cpu(), shape), dim=1), sums.cpu()
    return ContextSums(contexts, sums[:, 0], sums[:, 1:])
