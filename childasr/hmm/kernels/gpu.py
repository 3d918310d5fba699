"""The recursions on a GPU: two launches for a batch, however long, and no transfer."""

from contextlib import AbstractContextManager, nullcontext
from math import inf
from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.hmm.graph import Graph
from childasr.hmm.kernels import triton_programs as programs
from childasr.hmm.kernels.interface import Path, Posteriors

_BLOCKS = 128, 512


class _Arcs(NamedTuple):
    """Sorted by the state at one end, with the absent ones last."""

    first: Int[Tensor, "batch state+1"]
    other_ends: Int[Tensor, "batch arc"]
    log_weights: Float[Tensor, "batch arc"]
    order: Int[Tensor, "batch arc"]


class _Trellis(NamedTuple):
    arrived: Float[Tensor, "batch frame state"]
    alpha: Float[Tensor, "batch frame state"]
    peaks: Float[Tensor, "batch frame"]
    ending: Float[Tensor, "batch state"]
    """The score of ending in each state, less the sum of the peaks."""


def forward_backward(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Posteriors:
    dtype, lengths = _dtype(log_emissions), lengths.contiguous()
    incoming = _sorted(graph, graph.targets, graph.sources, dtype)
    outgoing = _sorted(graph, graph.sources, graph.targets, dtype)
    *trellis, ending = _forward(log_emissions, graph, lengths, incoming, maximise=False)
    total = ending.logsumexp(dim=1)
    final = (ending - total.where(total != -inf, 0)[:, None]).exp()

    occupancy, counts = torch.zeros_like(trellis[1]), torch.zeros_like(outgoing.log_weights)
    batch, frames, states = occupancy.shape
    occupancy.scatter_(1, _last_frame(lengths, states), final[:, None])
    sizes = frames, states, counts.shape[1]
    with _on(lengths.device):
        programs.backward_pass[(batch,)](
            lengths, *outgoing[:3], *trellis, occupancy, counts, *sizes, BLOCK=_block(states)
        )
    # Each frame holds one unit, from which rounding drifts over thousands of frames.
    occupancy /= occupancy.sum(dim=2, keepdim=True).clamp(min=0.5)
    by_column = occupancy.new_zeros(log_emissions.shape)
    by_column.scatter_add_(2, graph.columns[:, None].expand_as(occupancy), occupancy)
    arcs = torch.zeros_like(counts).scatter_(1, outgoing.order, counts)[:, :-1]
    scores = total + trellis[2].double().sum(dim=1)
    return Posteriors(scores, by_column.to(log_emissions.dtype), occupancy[:, 0], final, arcs)


def viterbi(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Path:
    incoming = _sorted(graph, graph.targets, graph.sources, _dtype(log_emissions))
    _, alpha, peaks, ending = _forward(log_emissions, graph, lengths, incoming, maximise=True)
    scores, ends = ending.max(dim=1)
    batch, frames, states = alpha.shape
    path, taken = torch.full((2, batch, frames), -1, device=alpha.device)
    traced, sizes = lengths.where(scores > -inf, 0), (frames, states, incoming.order.shape[1])
    with _on(lengths.device):
        programs.trace_back[(batch,)](
            traced, ends.int(), *incoming[:3], alpha, peaks, path, taken, *sizes, num_warps=1
        )
    return Path(path, incoming.order.gather(1, taken.clamp(min=0)).where(taken >= 0, -1))


def _forward(
    log_emissions: Tensor, graph: Graph, lengths: Tensor, incoming: _Arcs, maximise: bool
) -> _Trellis:
    dtype, (batch, frames, _) = incoming.log_weights.dtype, log_emissions.shape
    emitted = log_emissions.gather(2, graph.columns[:, None].expand(-1, frames, -1)).to(dtype)
    emitted, states = emitted.contiguous(), emitted.shape[2]
    alpha, peaks = torch.empty_like(emitted), emitted.new_zeros(batch, frames)
    arrived = alpha if maximise else torch.empty_like(alpha)
    inputs = emitted, lengths.contiguous(), graph.log_initial.to(dtype).contiguous(), *incoming[:3]
    sizes = frames, states, incoming.order.shape[1]
    with _on(lengths.device):
        programs.forward_pass[(batch,)](
            *inputs, arrived, alpha, peaks, *sizes, MAXIMISE=maximise, BLOCK=_block(states)
        )
    last = _last_frame(lengths, states)
    ending = alpha.gather(1, last)[:, 0] - peaks.gather(1, last[..., 0]) + graph.log_final.to(dtype)
    return _Trellis(arrived, alpha, peaks, ending.where(lengths[:, None] > 0, -inf))


def _sorted(graph: Graph, ends: Tensor, other_ends: Tensor, dtype: torch.dtype) -> _Arcs:
    # One more absent arc, so that no tensor is empty.
    log_weights = torch.nn.functional.pad(graph.log_weights.to(dtype), (0, 1), value=-inf)
    ends, other_ends = (torch.nn.functional.pad(indices, (0, 1)) for indices in (ends, other_ends))
    states = graph.columns.shape[1]
    ends, order = ends.where(log_weights != -inf, states).sort(dim=1, stable=True)
    wanted = torch.arange(states + 1, device=ends.device).repeat(len(ends), 1)
    first = torch.searchsorted(ends.contiguous(), wanted, out_int32=True)
    return _Arcs(first, other_ends.gather(1, order).int(), log_weights.gather(1, order), order)


def _last_frame(lengths: Tensor, states: int) -> Int[Tensor, "batch 1 state"]:
    return (lengths - 1).clamp(min=0)[:, None, None].expand(-1, 1, states)


def _dtype(log_emissions: Tensor) -> torch.dtype:
    return torch.promote_types(log_emissions.dtype, torch.float32)


def _block(states: int) -> int:
    return _BLOCKS[states > _BLOCKS[0]]


def _on(device: torch.device) -> AbstractContextManager[object]:
    """Triton launches on the current device, wherever its arguments are."""
    return torch.cuda.device(device) if device.type == "cuda" else nullcontext()
