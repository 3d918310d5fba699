"""The recursions on the CPU: one compiled call for each utterance, spread over the cores."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from childasr.hmm.graph import Graph
from childasr.hmm.kernels import recursions
from childasr.hmm.kernels.interface import Path, Posteriors
from childasr.jit import map_threads


def forward_backward(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Posteriors:
    emissions = _emissions(log_emissions)
    scores = np.full(len(emissions), -np.inf)
    occupancy = np.zeros_like(emissions)
    initial, final = np.zeros((2, *graph.columns.shape))
    arcs = np.zeros(graph.sources.shape)

    def run(i: int, frames: int, hmm: recursions.Hmm) -> None:
        counts = recursions.Counts(occupancy[i], initial[i], final[i], arcs[i])
        scores[i] = recursions.forward_backward(emissions[i, :frames], hmm, counts)

    _for_each_utterance(run, graph, lengths)
    results = scores, occupancy, initial, final, arcs
    return Posteriors(*(torch.from_numpy(array).to(log_emissions.device) for array in results))


def viterbi(log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Path:
    emissions = _emissions(log_emissions)
    states, arcs = np.full((2, *emissions.shape[:2]), -1)

    def run(i: int, frames: int, hmm: recursions.Hmm) -> None:
        recursions.viterbi(emissions[i, :frames], hmm, states[i], arcs[i])

    _for_each_utterance(run, graph, lengths)
    return Path(*(torch.from_numpy(array).to(log_emissions.device) for array in (states, arcs)))


def _for_each_utterance(
    run: Callable[[int, int, recursions.Hmm], None], graph: Graph, lengths: Tensor
) -> None:
    indices = [_array(t, torch.long) for t in (graph.columns, graph.sources, graph.targets)]
    weights = [
        _array(t, torch.double) for t in (graph.log_initial, graph.log_final, graph.log_weights)
    ]
    frames = lengths.tolist()
    longest_first = [i for i in np.argsort(frames)[::-1].tolist() if frames[i] > 0]
    map_threads(
        lambda i: run(i, frames[i], recursions.arrange(*(array[i] for array in indices + weights))),
        longest_first,
    )


def _emissions(log_emissions: Tensor) -> np.ndarray:
    return _array(log_emissions, torch.promote_types(log_emissions.dtype, torch.float32))


def _array(tensor: Tensor, dtype: torch.dtype) -> np.ndarray:
    return tensor.detach().to("cpu", dtype).contiguous().numpy()
