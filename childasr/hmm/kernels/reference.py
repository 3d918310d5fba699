"""The recursions in plain torch and the log domain: for any device, and to test the others."""

from math import inf

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.hmm.graph import Graph
from childasr.hmm.kernels.interface import Path, Posteriors


def forward_backward(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Posteriors:
    emitted = _state_scores(log_emissions, graph, lengths)
    batch, frames, states = emitted.shape
    initial, final, weights = _weights(graph, emitted.dtype)

    alpha = torch.empty_like(emitted)
    alpha[:, 0] = initial + emitted[:, 0]
    for t in range(1, frames):
        arriving = alpha[:, t - 1].gather(1, graph.sources) + weights
        alpha[:, t] = _log_sum_by(graph.targets, arriving, states) + emitted[:, t]
    ending = alpha[torch.arange(batch), lengths - 1] + final
    scores = ending.logsumexp(dim=1)

    # With no path every numerator below is -inf, and any finite divisor gives zeros.
    divisor = scores.where(scores != -inf, 0)[:, None]
    occupancy, arcs = torch.empty_like(emitted), torch.zeros_like(weights)
    beta = torch.full_like(initial, -inf)
    for t in reversed(range(frames)):
        beta = torch.where((lengths == t + 1)[:, None], final, beta)
        occupancy[:, t] = (alpha[:, t] + beta - divisor).exp()
        if t > 0:
            leaving = weights + (emitted[:, t] + beta).gather(1, graph.targets)
            arcs += (alpha[:, t - 1].gather(1, graph.sources) + leaving - divisor).exp()
            beta = _log_sum_by(graph.sources, leaving, states)

    by_column = occupancy.new_zeros(log_emissions.shape)
    by_column.scatter_add_(2, graph.columns[:, None].expand_as(occupancy), occupancy)
    return Posteriors(
        scores, by_column.to(log_emissions.dtype), occupancy[:, 0], (ending - divisor).exp(), arcs
    )


def viterbi(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Path:
    emitted = _state_scores(log_emissions, graph, lengths)
    batch, frames, states = emitted.shape
    initial, final, weights = _weights(graph, emitted.dtype)
    no_arc = weights.shape[1]
    numbers = torch.arange(no_arc, device=weights.device)

    best = torch.empty_like(emitted)
    came_by = torch.full(emitted.shape, no_arc, device=emitted.device)
    best[:, 0] = initial + emitted[:, 0]
    for t in range(1, frames):
        arriving = best[:, t - 1].gather(1, graph.sources) + weights
        peak = _max_by(graph.targets, arriving, states)
        winners = numbers.where(arriving == peak.gather(1, graph.targets), no_arc)
        came_by[:, t].scatter_reduce_(1, graph.targets, winners, "amin")
        best[:, t] = peak + emitted[:, t]
    scores, last = (best[torch.arange(batch), lengths - 1] + final).max(dim=1)

    path = Path(*torch.full((2, batch, frames), -1, device=emitted.device))
    sources = torch.nn.functional.pad(graph.sources, (0, 1))
    state = last[:, None]
    for t in reversed(range(frames)):
        inside = ((t < lengths) & (scores > -inf))[:, None]
        arc = came_by[:, t].gather(1, state)
        path.states[:, t, None] = state.where(inside, -1)
        path.arcs[:, t, None] = arc.where(inside & (t > 0), -1)
        state = sources.gather(1, arc).where(inside, state)
    return path


def _state_scores(
    log_emissions: Tensor, graph: Graph, lengths: Tensor
) -> Float[Tensor, "batch frame state"]:
    frames = log_emissions.shape[1]
    precise = torch.float32 if log_emissions.device.type == "mps" else torch.float64
    scores = log_emissions.gather(2, graph.columns[:, None].expand(-1, frames, -1)).to(precise)
    inside = torch.arange(frames, device=lengths.device) < lengths[:, None]
    return scores.where(inside[..., None], -inf)


def _weights(graph: Graph, dtype: torch.dtype) -> tuple[Tensor, Tensor, Tensor]:
    return graph.log_initial.to(dtype), graph.log_final.to(dtype), graph.log_weights.to(dtype)


def _max_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    return values.new_full((len(values), size), -inf).scatter_reduce_(1, index, values, "amax")


def _log_sum_by(index: Tensor, values: Tensor, size: int) -> Tensor:
    peak = _max_by(index, values, size).nan_to_num(neginf=0)
    total = torch.zeros_like(peak).scatter_add_(1, index, (values - peak.gather(1, index)).exp())
    return total.log() + peak
