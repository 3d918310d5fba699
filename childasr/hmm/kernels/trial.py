"""Checking a kernel against the reference, before its first use on a device."""

from math import inf

import torch

from childasr.hmm.graph import Graph
from childasr.hmm.kernels import reference
from childasr.hmm.kernels.interface import Kernel


def check_kernel(kernel: Kernel, device: torch.device, states: int = 150, frames: int = 12) -> None:
    """Raise an `AssertionError` unless it agrees on random graphs, with padding and no path too."""
    random, batch, arcs, columns = torch.Generator().manual_seed(0), 3, 4 * states, 20

    def weights(*shape: int) -> torch.Tensor:
        absent = torch.rand(batch, *shape, generator=random) < 0.1
        return torch.randn(batch, *shape, generator=random).masked_fill(absent, -inf)

    def indices(limit: int, count: int) -> torch.Tensor:
        return torch.randint(limit, (batch, count), generator=random)

    ends = indices(states, arcs), indices(states, arcs)
    graph = Graph(indices(columns, states), weights(states), weights(states), *ends, weights(arcs))
    graph.log_final[-1] = -inf
    problem = 10 * weights(frames, columns), graph, torch.tensor([frames, frames // 2, frames])
    moved = [argument.to(device) for argument in problem]
    for name in ("forward_backward", "viterbi"):
        actual, expected = getattr(kernel, name)(*moved), getattr(reference, name)(*problem)
        torch.testing.assert_close(
            actual, expected, atol=1e-3, rtol=1e-3, check_device=False, check_dtype=False
        )
