"""Forward-backward and Viterbi for one utterance, compiled by numba.

The forward pass multiplies scaled probabilities, which costs no exponential per arc. But scores
within a frame can differ by more than a double can span, and the state that underflows may be the
one that wins later. So a reachable state is never let fall to zero: it is held at a floor, which
makes the result an upper bound. The backward pass adds up the posterior that rests on such floors,
and where that is not negligible the utterance is done again in the log domain.
"""

from math import exp, inf, log
from typing import NamedTuple

import numpy as np

from childasr.jit import compiled, inner_loop

# Each frame's sum is scaled to _TOP and the floor is 1, so that a product with an emission
# probability of 1 / _TOP or more is never a denormal number, which would be very slow.
_TOP = 1e280
_LOG_TOP = log(_TOP)
_MOST_DOUBT = 1e-16
_NEGLIGIBLE_OCCUPANCY = 1e-25


class Hmm(NamedTuple):
    """One graph without its padding, its arcs sorted by target."""

    columns: np.ndarray
    log_initial: np.ndarray
    log_final: np.ndarray
    first_arc: np.ndarray
    """The arcs into state s are those from `first_arc[s]` up to `first_arc[s + 1]`."""
    sources: np.ndarray
    targets: np.ndarray
    log_weights: np.ndarray
    numbers: np.ndarray
    """Where each arc stands in the caller's graph."""


class Counts(NamedTuple):
    occupancy: np.ndarray
    initial: np.ndarray
    final: np.ndarray
    arcs: np.ndarray


@compiled
def arrange(
    columns: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    log_initial: np.ndarray,
    log_final: np.ndarray,
    log_weights: np.ndarray,
) -> Hmm:
    states = 1
    for state in range(len(columns)):
        if log_initial[state] != -inf:
            states = state + 1
    first_arc = np.zeros(len(columns) + 2, np.int64)
    for arc in range(len(sources)):
        if log_weights[arc] != -inf:
            states = max(states, sources[arc] + 1, targets[arc] + 1)
            first_arc[targets[arc] + 2] += 1
    for state in range(1, len(first_arc)):
        first_arc[state] += first_arc[state - 1]

    # Unsigned indices spare numba a check for negative ones.
    arcs = first_arc[-1]
    hmm = Hmm(
        columns[:states].astype(np.uint32),
        log_initial[:states],
        log_final[:states],
        first_arc,
        np.empty(arcs, np.uint32),
        np.empty(arcs, np.uint32),
        np.empty(arcs),
        np.empty(arcs, np.uint32),
    )
    for arc in range(len(sources)):
        if log_weights[arc] != -inf:
            place = first_arc[targets[arc] + 1]
            first_arc[targets[arc] + 1] += 1
            hmm.sources[place], hmm.targets[place] = sources[arc], targets[arc]
            hmm.log_weights[place], hmm.numbers[place] = log_weights[arc], arc
    return hmm


def forward_backward(emissions: np.ndarray, hmm: Hmm, posteriors: Counts) -> float:
    """Return the log-likelihood, and write the posteriors into arrays that hold zeros."""
    alpha, floors = np.empty((len(emissions), len(hmm.columns))), np.zeros(len(emissions))
    # numpy's exponential is vectorised, and numba's is not.
    with np.errstate(invalid="ignore"):
        peaks = emissions.max(axis=1, keepdims=True).astype(np.float64)
        probabilities = emissions - peaks
        np.exp(probabilities.clip(min=-_LOG_TOP, out=probabilities), out=probabilities)
    if np.isfinite(peaks).all():
        probabilities[emissions == -inf] = 0
        score, exact = _scaled_pass(probabilities, hmm, alpha, floors, posteriors)
        if exact:
            return score + peaks.sum()
        for array in posteriors:
            array.fill(0)
    return _log_pass(emissions.astype(np.float64), hmm, alpha, floors, posteriors)


@compiled
def _scaled_pass(
    probabilities: np.ndarray,
    hmm: Hmm,
    alpha: np.ndarray,
    floors: np.ndarray,
    posteriors: Counts,
) -> tuple[float, bool]:
    """The log-likelihood, and whether it and the posteriors can be trusted."""
    weights, log_unit, weights_fit = _scaled(hmm.log_weights)
    start, log_start, start_fits = _scaled(hmm.log_initial)
    if not (weights_fit and start_fits):
        return 0.0, False
    log_scale = _forward_scaled(probabilities, hmm, start, weights, alpha, floors)
    score = -inf if log_scale == -inf else _finish(np.log(alpha[-1]), hmm, posteriors.final)
    if score == -inf:
        return score, True
    score += log_scale + log_start + (len(alpha) - 1) * log_unit
    return score, _backward(alpha, hmm, weights, floors, False, posteriors)


@compiled
def _log_pass(
    emissions: np.ndarray, hmm: Hmm, alpha: np.ndarray, floors: np.ndarray, posteriors: Counts
) -> float:
    _forward_log(emissions, hmm, alpha)
    score = _finish(alpha[-1], hmm, posteriors.final)
    _backward(alpha, hmm, hmm.log_weights, floors, True, posteriors)
    return score


@compiled
def _scaled(log_weights: np.ndarray) -> tuple[np.ndarray, float, bool]:
    """Weights relative to the greatest, its log, and whether none of them underflowed."""
    peak, fit = -inf, True
    for value in log_weights:
        peak = max(peak, value)
    peak = 0.0 if peak == -inf else peak
    for value in log_weights:
        fit &= value == -inf or peak - value < _LOG_TOP
    return np.exp(log_weights - peak), peak, fit


@inner_loop
def _forward_scaled(
    probabilities: np.ndarray,
    hmm: Hmm,
    start: np.ndarray,
    weights: np.ndarray,
    alpha: np.ndarray,
    floors: np.ndarray,
) -> float:
    """Fill `alpha`, note each frame's floor, and return the log of the last frame's unit."""
    columns, sources, targets = hmm.columns, hmm.sources, hmm.targets
    log_scale = -_LOG_TOP
    for t in range(len(probabilities)):
        now, before, emitted = alpha[t], alpha[t - 1], probabilities[t]
        for state in range(len(now)):
            now[state] = start[state] * _TOP if t == 0 else 0.0
        for arc in range(len(weights) if t > 0 else 0):
            now[targets[arc]] += before[sources[arc]] * weights[arc]

        total = 0.0
        for state in range(len(now)):
            arrived, probability = now[state], emitted[columns[state]]
            floor = 1.0 if (arrived > 0) & (probability > 0) else 0.0
            value = arrived * probability
            now[state] = value = value if value > floor else floor
            total += value
        if total == 0:
            return -inf
        floors[t] = floor = _TOP / total
        for state in range(len(now)):
            now[state] *= floor
        log_scale -= log(floor)
    return log_scale


@inner_loop
def _forward_log(emissions: np.ndarray, hmm: Hmm, alpha: np.ndarray) -> None:
    for t in range(len(emissions)):
        for state in range(len(hmm.columns)):
            arriving = hmm.log_initial[state] if t == 0 else _log_arriving(alpha[t - 1], hmm, state)
            alpha[t, state] = arriving + emissions[t, hmm.columns[state]]


@inner_loop
def _log_arriving(before: np.ndarray, hmm: Hmm, state: int) -> float:
    total = -inf
    for arc in range(hmm.first_arc[state], hmm.first_arc[state + 1]):
        total = np.logaddexp(total, before[hmm.sources[arc]] + hmm.log_weights[arc])
    return total


@inner_loop
def _finish(log_alpha: np.ndarray, hmm: Hmm, final: np.ndarray) -> float:
    """Write the posterior of ending in each state, and return the log of the total."""
    total = -inf
    for state in range(len(log_alpha)):
        total = np.logaddexp(total, log_alpha[state] + hmm.log_final[state])
    if total > -inf:
        for state in range(len(log_alpha)):
            final[state] = exp(log_alpha[state] + hmm.log_final[state] - total)
    return total


@compiled
def _backward(
    alpha: np.ndarray,
    hmm: Hmm,
    weights: np.ndarray,
    floors: np.ndarray,
    log_domain: bool,
    posteriors: Counts,
) -> bool:
    """Hand each state's occupancy back along its arcs, in proportion to what they brought.

    This needs no emissions and cannot overflow, and it skips the many states that hold nothing.
    Returns whether the floors played no part.
    """
    frames, states = alpha.shape
    sources, first_arc = hmm.sources, hmm.first_arc
    occupancy, initial, final, arcs = posteriors
    now, before = final[:states].copy(), np.zeros(states)
    doubt = 0.0
    for t in range(frames - 1, -1, -1):
        for state in range(states):
            held, now[state] = now[state], 0.0
            if not held > _NEGLIGIBLE_OCCUPANCY:
                continue
            occupancy[t, hmm.columns[state]] += held
            doubt += held * floors[t] / alpha[t, state]
            if t == 0:
                initial[state] = held
                continue
            if log_domain:
                total = _log_arriving(alpha[t - 1], hmm, state)
            else:
                total = 0.0
                for arc in range(first_arc[state], first_arc[state + 1]):
                    total += alpha[t - 1, sources[arc]] * weights[arc]
            for arc in range(first_arc[state], first_arc[state + 1]):
                brought = alpha[t - 1, sources[arc]]
                if log_domain:
                    count = held * exp(brought + hmm.log_weights[arc] - total)
                else:
                    count = held * (brought * weights[arc] / total)
                before[sources[arc]] += count
                arcs[hmm.numbers[arc]] += count
        now, before = before, now
    return doubt < _MOST_DOUBT


@compiled
def viterbi(emissions: np.ndarray, hmm: Hmm, path: np.ndarray, arcs: np.ndarray) -> None:
    """Write the best path's states and arcs, or nothing if there is no path."""
    frames, states = len(emissions), len(hmm.columns)
    sources, targets, log_weights = hmm.sources, hmm.targets, hmm.log_weights
    best = np.full((frames, states), -inf)
    for state in range(states):
        best[0, state] = hmm.log_initial[state] + emissions[0, hmm.columns[state]]
    for t in range(1, frames):
        now, before = best[t], best[t - 1]
        for arc in range(len(sources)):
            now[targets[arc]] = max(now[targets[arc]], before[sources[arc]] + log_weights[arc])
        for state in range(states):
            now[state] += emissions[t, hmm.columns[state]]

    peak, state = -inf, -1
    for last in range(states):
        if best[-1, last] + hmm.log_final[last] > peak:
            peak, state = best[-1, last] + hmm.log_final[last], last
    if state < 0:
        return
    # Finding the winning arcs again along one path is cheaper than storing them for all states.
    for t in range(frames - 1, 0, -1):
        peak, winner = -inf, hmm.first_arc[state]
        for arc in range(hmm.first_arc[state], hmm.first_arc[state + 1]):
            if best[t - 1, sources[arc]] + log_weights[arc] > peak:
                peak, winner = best[t - 1, sources[arc]] + log_weights[arc], arc
        path[t], arcs[t], state = state, hmm.numbers[winner], sources[winner]
    path[0] = state
