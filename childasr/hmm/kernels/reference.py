"""The recursions in plain torch and the log domain: for any device, and to test the others."""

from collections.abc import Callable
from math import inf
from typing import NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor
from torch.nn.functional import pad

from childasr.hmm.graph import Graph
from childasr.hmm.kernels.interface import Path, Posteriors


class _Trellis(NamedTuple):
    emitted: Float[Tensor, "batch frame state"]
    alpha: Float[Tensor, "batch frame state"]
    ending: Float[Tensor, "batch state"]


def forward_backward(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Posteriors:
    emitted, alpha, ending = _forward(log_emissions, graph, lengths, _log_sum_by)
    scores, weights = ending.logsumexp(dim=1), graph.log_weights.to(alpha.dtype)

    # With no path every numerator below is -inf, and any finite divisor gives zeros.
    divisor = scores.where(scores != -inf, 0)[:, None]
    occupancy, arcs = torch.empty_like(emitted), torch.zeros_like(weights)
    beta = torch.full_like(ending, -inf)
    for t in reversed(range(alpha.shape[1])):
        beta = torch.where((lengths == t + 1)[:, None], graph.log_final.to(beta.dtype), beta)
        occupancy[:, t] = (alpha[:, t] + beta - divisor).exp()
        if t > 0:
            leaving = weights + (emitted[:, t] + beta).gather(1, graph.targets)
            arcs += (alpha[:, t - 1].gather(1, graph.sources) + leaving - divisor).exp()
            beta = _log_sum_by(graph.sources, leaving, beta.shape[1])

    by_column = occupancy.new_zeros(log_emissions.shape)
    by_column.scatter_add_(2, graph.columns[:, None].expand_as(occupancy), occupancy)
    return Posteriors(
        scores, by_column.to(log_emissions.dtype), occupancy[:, 0], (ending - divisor).exp(), arcs
    )


def viterbi(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Path:
    _, best, ending = _forward(log_emissions, graph, lengths, _max_by)
    scores, state = ending.max(dim=1, keepdim=True)
    path = Path(*torch.full((2, *best.shape[:2]), -1, device=best.device))
    # One more absent arc, so that there is always a best one.
    sources, targets = pad(graph.sources, (0, 1)), pad(graph.targets, (0, 1))
    weights = pad(graph.log_weights.to(best.dtype), (0, 1), value=-inf)
    for t in reversed(range(best.shape[1])):
        inside = (t < lengths[:, None]) & (scores > -inf)
        arriving = (best[:, t - 1].gather(1, sources) + weights).where(targets == state, -inf)
        arc = arriving.argmax(dim=1, keepdim=True)
        path.states[:, t, None] = state.where(inside, -1)
        path.arcs[:, t, None] = arc.where(inside & (t > 0), -1)
        state = sources.gather(1, arc).where(inside, state)
    return path


def _forward(
    log_emissions: Tensor, graph: Graph, lengths: Tensor, combine: Callable[..., Tensor]
) -> _Trellis:
    (batch, frames, _), states = log_emissions.shape, graph.columns.shape[1]
    precise = torch.float32 if log_emissions.device.type == "mps" else torch.float64
    inside = torch.arange(frames, device=lengths.device) < lengths[:, None]
    emitted = log_emissions.gather(2, graph.columns[:, None].expand(-1, frames, -1)).to(precise)
    emitted, weights = emitted.where(inside[..., None], -inf), graph.log_weights.to(precise)
    alpha = emitted + graph.log_initial[:, None].to(precise)
    for t in range(1, frames):
        arriving = alpha[:, t - 1].gather(1, graph.sources) + weights
        alpha[:, t] = combine(graph.targets, arriving, states) + emitted[:, t]
    ending = alpha[torch.arange(batch), lengths - 1] + graph.log_final.to(precise)
    return _Trellis(emitted, alpha, ending)


def _max_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    return values.new_full((len(values), size), -inf).scatter_reduce_(1, index, values, "amax")


def _log_sum_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    peak = _max_by(index, values, size).nan_to_num(neginf=0)
    total = torch.zeros_like(peak).scatter_add_(1, index, (values - peak.gather(1, index)).exp())
    return total.log() + peak
