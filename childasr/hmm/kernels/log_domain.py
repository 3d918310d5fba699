"""Forward-backward for one utterance in the log domain: slow, and right whatever the scores."""

from math import exp, inf

import numpy as np

from childasr.hmm.kernels.layout import Counts, Hmm
from childasr.runtime.jit import compiled, inner_loop

_NEGLIGIBLE_OCCUPANCY = 1e-25


@compiled
def forward_backward(emissions: np.ndarray, hmm: Hmm, posteriors: Counts) -> float:
    """Write the posteriors into zeros, and return the log-likelihood."""
    frames, states = len(emissions), len(hmm.columns)
    alpha = np.empty((frames, states))
    for t in range(frames):
        for state in range(states):
            arriving = hmm.log_initial[state] if t == 0 else _arriving(alpha[t - 1], hmm, state)
            alpha[t, state] = arriving + emissions[t, hmm.columns[state]]
    score = finish(alpha[-1], hmm, posteriors.final)

    now, before = posteriors.final[:states].copy(), np.zeros(states)
    for t in range(frames - 1, -1, -1):
        for state in range(states):
            posterior, now[state] = now[state], 0.0
            if not posterior > _NEGLIGIBLE_OCCUPANCY:
                continue
            posteriors.occupancy[t, hmm.columns[state]] += posterior
            if t == 0:
                posteriors.initial[state] = posterior
                continue
            total = _arriving(alpha[t - 1], hmm, state)
            for arc in range(hmm.first_arc[state], hmm.first_arc[state + 1]):
                count = posterior * exp(
                    alpha[t - 1, hmm.sources[arc]] + hmm.log_weights[arc] - total
                )
                before[hmm.sources[arc]] += count
                posteriors.arcs[hmm.numbers[arc]] += count
        now, before = before, now
    return score


@inner_loop
def finish(log_alpha: np.ndarray, hmm: Hmm, final: np.ndarray) -> float:
    """Write the posterior of ending in each state, and return the log of the total."""
    total = -inf
    for state in range(len(log_alpha)):
        if log_alpha[state] + hmm.log_final[state] != -inf:
            total = np.logaddexp(total, log_alpha[state] + hmm.log_final[state])
    if total > -inf:
        for state in range(len(log_alpha)):
            final[state] = exp(log_alpha[state] + hmm.log_final[state] - total)
    return total


@inner_loop
def _arriving(before: np.ndarray, hmm: Hmm, state: int) -> float:
    total = -inf
    for arc in range(hmm.first_arc[state], hmm.first_arc[state + 1]):
        total = np.logaddexp(total, before[hmm.sources[arc]] + hmm.log_weights[arc])
    return total
