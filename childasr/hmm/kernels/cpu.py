"""The recursions on the CPU: compiled calls for a few utterances each, spread over the cores."""

from collections.abc import Callable
from math import isnan

import numpy as np
import torch
from torch import Tensor

from childasr.hmm.graph import Graph
from childasr.hmm.kernels import best_path, log_domain, scaled
from childasr.hmm.kernels.interface import Path, Posteriors
from childasr.hmm.kernels.layout import Counts, arrange
from childasr.runtime.jit import compiled, map_threads

_CALLS_PER_THREAD = 3

_Arrays = tuple[np.ndarray, ...]


def forward_backward(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Posteriors:
    emissions = _emissions(log_emissions)
    initial, final = np.zeros((2, *graph.columns.shape))
    counts = np.zeros_like(emissions), initial, final, np.zeros(graph.sources.shape)
    results = np.full(len(emissions), -np.inf), *counts
    _spread(_forward_backward, emissions, graph, lengths, results)
    return Posteriors(*(torch.from_numpy(array).to(log_emissions.device) for array in results))


def viterbi(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Path:
    results = tuple(np.full((2, *log_emissions.shape[:2]), -1))
    _spread(_viterbi, _emissions(log_emissions), graph, lengths, results)
    return Path(*(torch.from_numpy(array).to(log_emissions.device) for array in results))


def _spread(
    run: Callable[..., None], emissions: np.ndarray, graph: Graph, lengths: Tensor, results: _Arrays
) -> None:
    arrays = (
        *(_array(t, torch.long) for t in (graph.columns, graph.sources, graph.targets)),
        *(_array(t, torch.double) for t in (graph.log_initial, graph.log_final, graph.log_weights)),
    )
    frames, threads = _array(lengths, torch.long), torch.get_num_threads()
    longest_first = np.argsort(-frames)[: np.count_nonzero(frames)]
    calls = min(_CALLS_PER_THREAD * threads if threads > 1 else 1, len(longest_first))
    map_threads(
        lambda call: run(emissions, arrays, frames, longest_first[call::calls].copy(), results),
        range(calls),
    )


@compiled
def _forward_backward(
    emissions: np.ndarray, graph: _Arrays, frames: np.ndarray, chosen: np.ndarray, results: _Arrays
) -> None:
    scores, occupancy, initial, final, arcs = results
    for i in chosen:
        hmm, utterance = arrange(graph, i), emissions[i, : frames[i]]
        counts = Counts(occupancy[i], initial[i], final[i], arcs[i])
        scores[i] = scaled.forward_backward(utterance, hmm, counts)
        if isnan(scores[i]):
            occupancy[i] = initial[i] = final[i] = arcs[i] = 0
            scores[i] = log_domain.forward_backward(utterance, hmm, counts)


@compiled
def _viterbi(
    emissions: np.ndarray, graph: _Arrays, frames: np.ndarray, chosen: np.ndarray, results: _Arrays
) -> None:
    states, arcs = results
    for i in chosen:
        best_path.viterbi(emissions[i, : frames[i]], arrange(graph, i), states[i], arcs[i])


def _emissions(log_emissions: Tensor) -> np.ndarray:
    return _array(log_emissions, torch.promote_types(log_emissions.dtype, torch.float32))


def _array(tensor: Tensor, dtype: torch.dtype) -> np.ndarray:
    return tensor.detach().to("cpu", dtype).contiguous().numpy()
