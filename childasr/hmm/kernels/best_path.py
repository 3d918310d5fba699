"""The Viterbi algorithm for one utterance."""

from math import inf

import numpy as np

from childasr.hmm.kernels.layout import Hmm, Layout, arrive, lay_out, placed
from childasr.runtime.jit import compiled, inner_loop


@compiled
def viterbi(emissions: np.ndarray, hmm: Hmm, path: np.ndarray, arcs: np.ndarray) -> None:
    """Write the best path's states and arcs, or nothing if there is no path."""
    layout, frames = lay_out(hmm), len(emissions)
    # Frame t is row t + 1. A band reads on into the row before, where its weights are -inf.
    best, arrived = np.empty((frames + 1) * layout.width), np.empty(layout.width)
    _fill(emissions, hmm, layout, placed(layout, hmm.log_weights, -inf), best, arrived)

    peak, state, ending = -inf, -1, best[frames * layout.width :]
    for last in range(len(hmm.columns)):
        if ending[last] + hmm.log_final[last] > peak:
            peak, state = ending[last] + hmm.log_final[last], last
    if state >= 0:
        _trace(hmm, best, layout.width, state, path[:frames], arcs)


@inner_loop
def _fill(
    emissions: np.ndarray,
    hmm: Hmm,
    layout: Layout,
    log_weights: np.ndarray,
    best: np.ndarray,
    arrived: np.ndarray,
) -> None:
    width, columns = layout.width, hmm.columns
    for state in range(width):
        best[state], arrived[state] = -inf, hmm.log_initial[state] if state < len(columns) else -inf
    for t in range(len(emissions)):
        row, scores = (t + 1) * width, emissions[t]
        now = best[row : row + width]
        for state in range(len(columns)):
            now[state] = arrived[state] + scores[columns[state]]
        for state in range(len(columns), width):
            now[state] = -inf
        arrive(layout, log_weights, best, row, (0, width), arrived, True)


@inner_loop
def _trace(
    hmm: Hmm, best: np.ndarray, width: int, state: int, path: np.ndarray, arcs: np.ndarray
) -> None:
    """Backtrace. Recomputing the best arcs along one path is cheaper than storing backpointers."""
    for t in range(len(path) - 1, 0, -1):
        peak, winner, before = -inf, -1, best[t * width :]
        for arc in range(hmm.first_arc[state], hmm.first_arc[state + 1]):
            if before[hmm.sources[arc]] + hmm.log_weights[arc] > peak:
                peak, winner = before[hmm.sources[arc]] + hmm.log_weights[arc], arc
        if winner < 0:  # Only after a NaN.
            path[:] = arcs[:] = -1
            return
        path[t], arcs[t], state = state, hmm.numbers[winner], hmm.sources[winner]
    path[0] = state
