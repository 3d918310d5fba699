"""Forward-backward for one utterance in scaled probabilities, which costs no exponential per arc.

Scores within a frame can differ by more than a double can span, and the state that underflows may
be the one that wins later. So a reachable state is never let fall to zero: it is held at a floor,
which makes the result an upper bound. The backward pass adds up the posterior that rests on such
floors, and where that is not negligible the caller does the utterance again in the log domain.
"""

from math import inf, log, nan

import numpy as np

from childasr.hmm.kernels.layout import LANES, Counts, Hmm, Layout, arrive, lay_out, placed
from childasr.hmm.kernels.log_domain import finish
from childasr.runtime.jit import compiled, greater, inner_loop

# Each frame's sum is scaled to _TOP and the floor is 1, so that a product with an emission
# probability of 1 / _TOP or more is never a denormal number, which would be very slow.
_TOP = 1e280
_LOG_TOP = log(_TOP)
# Occupancies are held in this unit, so that none is denormal after a division by up to _TOP.
_WHOLE = 1e250
# An occupancy below this share of a frame is dropped: in single precision, and in double.
_NEGLIGIBLE = 1e-12, 1e-25
_MAX_FLOORED = 1e-16 * _WHOLE


@compiled
def forward_backward(emissions: np.ndarray, hmm: Hmm, posteriors: Counts) -> float:
    """Write the posteriors into zeros. Returns the log-likelihood, or NaN if it is inexact."""
    weights, log_unit = _relative(hmm.log_weights)
    start, log_start = _relative(hmm.log_initial)
    layout, frames, states = lay_out(hmm), len(emissions), len(hmm.columns)
    weights, width = placed(layout, weights, 0.0), layout.width
    used, ranks = _used_columns(hmm.columns, emissions.shape[1])

    # Frame t is row t + 1. A band reads on into the row before, where its weights are zero.
    alpha, floors = np.empty((frames + 1) * width), np.empty(frames)
    arrived, emitted = np.zeros(width), np.empty(len(used))
    for state in range(width):
        alpha[state], arrived[state] = 0, start[state] * _TOP if state < states else 0
    score = _forward(emissions, used, ranks, layout, weights, alpha, floors, arrived, emitted)
    score += log_start + (frames - 1) * log_unit
    if not score > -inf:
        return score
    for state in range(states):
        arrived[state] = np.log(alpha[frames * width + state])
    score += finish(arrived[:states], hmm, posteriors.final)
    if not score > -inf:
        return score

    counts, gamma, gamma_before = np.zeros(len(weights)), np.zeros(2 * width), np.zeros(2 * width)
    floored = _backward(
        hmm, layout, weights, alpha, floors, arrived, gamma, gamma_before, counts, posteriors
    )
    for arc in range(len(layout.places)):
        posteriors.arcs[hmm.numbers[arc]] = counts[layout.places[arc]] / _WHOLE
    return score if floored < _MAX_FLOORED else nan


@compiled
def _relative(log_weights: np.ndarray) -> tuple[np.ndarray, float]:
    """Weights relative to the greatest, and its log, which is NaN if any would underflow."""
    peak, weights = -inf, np.empty(len(log_weights))
    for value in log_weights:
        peak = max(peak, value)
    unit = peak = 0.0 if peak == -inf else peak
    for value in log_weights:
        unit = unit if value == -inf or peak - value < _LOG_TOP else nan
    _exponentiate(log_weights, peak, weights)
    return weights, unit


@compiled
def _used_columns(columns: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The columns that states read, padded with the first, and each state's place among them."""
    place_of, ranks = np.zeros(count, np.int64), np.empty_like(columns)
    used, size = np.empty(len(columns) + LANES, np.uint32), 0
    for state, column in enumerate(columns):
        if place_of[column] == 0:
            used[size], place_of[column], size = column, size + 1, size + 1
        ranks[state] = place_of[column] - 1
    while size % LANES:
        used[size], size = used[0], size + 1
    return used[:size], ranks


@inner_loop
def _exponentiate(values: np.ndarray, peak: float, result: np.ndarray) -> None:
    """exp(value - peak), but at least 1 / _TOP unless the value is -inf. libm's is not a vector."""
    for i in range(len(result)):
        value = values[i]
        x = greater(value - peak, -_LOG_TOP)
        twos = np.floor(x * 1.4426950408889634 + 0.5)
        x -= twos * 0.6931471805599453
        y = 1 / 40320 + x * (1 / 362880 + x * (1 / 3628800 + x * (1 / 39916800)))
        y = 1 / 24 + x * (1 / 120 + x * (1 / 720 + x * (1 / 5040 + x * y)))
        y = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * y)))
        # Adding 2**52 leaves the biased exponent in the low bits.
        power = np.int64(np.float64(twos + (2.0**52 + 1023)).view(np.int64) << 52).view(np.float64)
        result[i] = y * power if value > -inf else 0.0


@inner_loop
def _forward(
    emissions: np.ndarray,
    used: np.ndarray,
    ranks: np.ndarray,
    layout: Layout,
    weights: np.ndarray,
    alpha: np.ndarray,
    floors: np.ndarray,
    arrived: np.ndarray,
    emitted: np.ndarray,
) -> float:
    """Fill `alpha`, note each frame's floor, and return the log of the last frame's unit."""
    log_scale, width = -_LOG_TOP, layout.width
    for t in range(len(emissions)):
        scores, now = emissions[t], alpha[(t + 1) * width : (t + 2) * width]
        for i in range(len(used)):
            now[i] = scores[used[i]]
        peak, invalid = -inf, False
        for i in range(len(used)):
            peak, invalid = greater(peak, now[i]), invalid | (not now[i] < inf)
        if invalid:
            return nan
        _exponentiate(now, peak, emitted)
        for state in range(len(ranks)):
            now[state] = emitted[ranks[state]]
        for state in range(len(ranks), width):
            now[state] = 0
        if t > 0:
            arrive(layout, weights, alpha, t * width, (0, width), arrived, False)

        total = 0.0
        for state in range(len(now)):
            floor = 1.0 if (arrived[state] > 0) & (now[state] > 0) else 0.0
            now[state] = value = greater(arrived[state] * now[state], floor)
            total += value
        if total == 0:
            return -inf
        floors[t] = floor = _TOP / total
        for state in range(len(now)):
            now[state] *= floor
        log_scale += peak - log(floor)
    return log_scale


@inner_loop
def _backward(
    hmm: Hmm,
    layout: Layout,
    weights: np.ndarray,
    alpha: np.ndarray,
    floors: np.ndarray,
    arrived: np.ndarray,
    gamma: np.ndarray,
    gamma_before: np.ndarray,
    counts: np.ndarray,
    posteriors: Counts,
) -> float:
    """The backward pass on occupancies: gamma[t-1, i] = sum_j gamma[t, j] P(i at t-1 | j at t).

    This needs no emissions, and only the window of states with any occupancy. State s is at
    `width + s` in `gamma` and `gamma_before`. Returns the occupancy that rests on floors.
    """
    width, states, listed = layout.width, len(hmm.columns), len(weights) - len(layout.sources)
    for state in range(states):
        gamma[width + state] = posteriors.final[state] * _WHOLE
    low, high, floored = 0, states, 0.0
    negligible = _NEGLIGIBLE[posteriors.occupancy.itemsize // 8] * _WHOLE
    for t in range(len(floors) - 1, -1, -1):
        now, frame_alpha = gamma[width:], alpha[(t + 1) * width :]
        first, last, near_floor = width, 0, floors[t] * 1e25
        for state in range(np.uint32(low), np.uint32(high)):
            if not now[state] > negligible:
                now[state] = 0
                continue
            posteriors.occupancy[t, hmm.columns[state]] += now[state] * (1 / _WHOLE)
            last = np.int64(state).item()
            first = min(first, last)
            if frame_alpha[state] < near_floor:
                floored += now[state] * min(floors[t] / frame_alpha[state], 1.0)
        if t == 0 or first == width or floored >= _MAX_FLOORED:
            break

        low, high, row = first // LANES * LANES, (last // LANES + 1) * LANES, t * width
        arrive(layout, weights, alpha, row, (low, high), arrived, False)
        shares, window = arrived[low:high], now[low:high]
        for i in range(len(shares)):
            # Less than 1 has arrived only in a state at the floor.
            shares[i], window[i] = window[i] / greater(shares[i], 1.0), 0
        low, high = first, last + 1
        start = first // LANES * LANES
        for band, offset in enumerate(layout.offsets):
            place, back = band * width + start, start - offset
            sources_alpha, receiving = alpha[row + back :], gamma_before[width + back :]
            band_weights, band_counts = weights[place:], counts[place:]
            for i in range(len(shares)):
                count = _arc_count(shares[i], band_weights[i], sources_alpha[i])
                band_counts[i] += count
                receiving[i] += count
            low = max(first - offset, 0)
        for source in range(layout.rows):
            place, source_alpha = source * width + start, alpha[row + source]
            row_weights, row_counts, total = weights[place:], counts[place:], 0.0
            for i in range(len(shares)):
                count = _arc_count(shares[i], row_weights[i], source_alpha)
                row_counts[i] += count
                total += count
            gamma_before[width + source] = total
            low, high = 0, states
        for arc in range(layout.first_listed[first], layout.first_listed[last + 1]):
            source = np.int64(layout.sources[arc]).item()
            count = _arc_count(
                arrived[layout.targets[arc]], weights[listed + arc], alpha[row + source]
            )
            gamma_before[width + source] += count
            counts[listed + arc] += count
            low, high = min(low, source), max(high, source + 1)
        gamma, gamma_before = gamma_before, gamma
    for state in range(states):
        posteriors.initial[state] = gamma[width + state] / _WHOLE
    return floored


@inner_loop
def _arc_count(share: float, weight: float, source_alpha: float) -> float:
    # The bound keeps the compiler from reordering the product into one that overflows.
    return share * greater(weight * source_alpha, 0.0)
