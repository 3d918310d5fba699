"""What Gaussian mixtures do on the CPU in place of many passes over a large tensor."""

from math import exp, log

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.runtime.jit import compiled, greater, inlined, inner_loop, map_threads
from childasr.runtime.tile import COLUMNS, ROWS, multiply_tile

# The components' scores for so many frames stay in the CPU's fastest cache.
_BLOCK = 8 * ROWS
_FRAMES_PER_CALL = 25 * _BLOCK
# A share of a frame below this adds nothing to the statistics.
_NEGLIGIBLE_SHARE = 1e-5


def log_likelihoods(
    expanded: Float[Tensor, "batch frame moment"],
    coefficients: Float[Tensor, "state component moment"],
    states: Int[Tensor, "batch used"] | None,
) -> Float[Tensor, "batch frame used"]:
    """A matrix product, fused with the log-sum-exp over each state's components."""
    batch, frames, size = expanded.shape
    if states is None:
        expanded, states = expanded.reshape(1, -1, size), torch.arange(len(coefficients))[None]
    result = np.empty((*expanded.shape[:2], states.shape[1]), np.float32)
    padded = torch.nn.functional.pad(expanded.detach(), (0, 0, 0, -expanded.shape[1] % ROWS))
    inputs, weights = padded.contiguous().numpy(), coefficients.detach().contiguous().numpy()
    used = states.expand(len(inputs), -1).contiguous().numpy()
    if used.size and not 0 <= used.min() <= used.max() < len(weights):
        raise IndexError(f"states must lie between 0 and {len(weights) - 1}")
    pieces = [
        (i, slice(first, first + _FRAMES_PER_CALL))
        for i in range(len(inputs))
        for first in range(0, result.shape[1], _FRAMES_PER_CALL)
    ]
    map_threads(lambda piece: _score(inputs[piece], weights, used[piece[0]], result[piece]), pieces)
    return torch.from_numpy(result).view(batch, frames, states.shape[1])


def collect(
    expanded: Float[Tensor, "batch frame moment"],
    coefficients: Float[Tensor, "state component moment"],
    states: Int[Tensor, "batch used"],
    occupancy: Float[Tensor, "batch frame used"],
) -> Float[Tensor, "state component moment"]:
    """Sum the moments by Gaussian, visiting only the few states that each frame occupies."""
    statistics, threads = np.zeros(coefficients.shape), torch.get_num_threads()
    arrays = [t.contiguous().numpy() for t in (expanded, coefficients, states, occupancy)]

    # Each thread owns some of the states, so the sums do not depend on the number of threads.
    def run(thread: int) -> None:
        _collect(*arrays, statistics, np.empty(statistics.shape[1]), thread, threads)

    map_threads(run, range(threads))
    return torch.from_numpy(statistics)


@compiled
def _score(
    expanded: np.ndarray, coefficients: np.ndarray, states: np.ndarray, result: np.ndarray
) -> None:
    _, components, size = coefficients.shape
    packed = np.zeros((components, size, COLUMNS), np.float32)
    scores = np.zeros((components, _BLOCK * COLUMNS), np.float32)
    sums = np.empty((2, _BLOCK * COLUMNS), np.float32)
    # A batch pads its lists of states by repeating one.
    distinct = len(states)
    while distinct > 1 and states[distinct - 2] == states[-1]:
        distinct -= 1
    for column in range(0, distinct, COLUMNS):
        some = states[column : column + COLUMNS]
        for place, state in enumerate(some):
            for component in range(components):
                for m in range(size):
                    packed[component, m, place] = coefficients[state, component, m]
        _score_columns(expanded, packed, scores, sums, result, column, len(some))
    for t in range(len(result) if distinct else 0):
        result[t, distinct:] = result[t, distinct - 1]


@inner_loop
def _score_columns(
    expanded: np.ndarray,
    packed: np.ndarray,
    scores: np.ndarray,
    sums: np.ndarray,
    result: np.ndarray,
    first_column: int,
    states: int,
) -> None:
    """A vector's worth of states, one block of frames after another."""
    components = len(packed)
    for first in range(0, len(result), _BLOCK):
        frames = expanded[first : first + _BLOCK]
        for component in range(components):
            for tile in range(0, len(frames), ROWS):
                multiply_tile(frames, packed[component], scores[component], tile)
        if components > 1:
            _sum_components(scores, sums[0], sums[1], len(frames) * COLUMNS)
        for t in range(min(_BLOCK, len(result) - first)):
            frame_scores, row = scores[0, t * COLUMNS :], result[first + t, first_column:]
            # The same copy twice: with a constant length it compiles to whole vectors.
            if states == COLUMNS:
                for column in range(COLUMNS):
                    row[column] = frame_scores[column]
            else:
                for column in range(states):
                    row[column] = frame_scores[column]


@inlined
def _sum_components(scores: np.ndarray, peaks: np.ndarray, totals: np.ndarray, count: int) -> None:
    """Leave the log-sum-exp of each column in the first row."""
    first = scores[0]
    for i in range(count):
        peaks[i], totals[i] = first[i], 0
    for component in range(1, len(scores)):
        row = scores[component]
        for i in range(count):
            peaks[i] = greater(row[i], peaks[i])
    for component in range(len(scores)):
        row = scores[component]
        for i in range(count):
            totals[i] += _exp_of_negative(row[i] - peaks[i])
    for i in range(count):
        # The last term is zero, but passes on a NaN.
        first[i] = peaks[i] + _log(totals[i]) + np.float32(0) * first[i]


@inner_loop
def _log(x: np.float32) -> np.float32:
    """From the float's exponent, and the series of atanh: within 1e-6, and it vectorises."""
    f, bits = np.float32, np.float32(x).view(np.int32)
    twos = np.int32(np.int32(bits - 0x3F3504F3) >> 23)  # Leaves a factor within √2 of one.
    factor = np.int32(bits - np.int32(twos << 23)).view(np.float32)
    y = (factor - f(1)) / (factor + f(1))
    z = y * y
    return f(twos) * f(log(2)) + y * (f(2) + z * (f(2 / 3) + z * (f(2 / 5) + z * f(2 / 7))))


@inner_loop
def _exp_of_negative(x: np.float32) -> np.float32:
    """exp(x / 16) by its series, to the 16th power: within 1e-6, and it vectorises."""
    f = np.float32
    x = greater(x, f(-20)) * f(1 / 16)
    y = f(1) + x * (f(1) + x * (f(1 / 2) + x * (f(1 / 6) + x * (f(1 / 24) + x * f(1 / 120)))))
    for _ in range(4):
        y *= y
    return y


@inner_loop
def _collect(
    expanded: np.ndarray,
    coefficients: np.ndarray,
    states: np.ndarray,
    occupancy: np.ndarray,
    statistics: np.ndarray,
    shares: np.ndarray,
    thread: int,
    threads: int,
) -> None:
    _, components, size = coefficients.shape
    for i in range(len(expanded)):
        for t in range(expanded.shape[1]):
            frame = expanded[i, t]
            for used in range(states.shape[1]):
                held = occupancy[i, t, used]
                if held < _NEGLIGIBLE_SHARE or states[i, used] % threads != thread:
                    continue
                state, peak, total = states[i, used], -np.inf, 0.0
                for component in range(components):
                    score = np.float32(0)
                    for m in range(size):
                        score += coefficients[state, component, m] * frame[m]
                    shares[component] = score
                    peak = max(peak, shares[component])
                for component in range(components):
                    shares[component] = exp(max(shares[component] - peak, -50))
                    total += shares[component]
                for component in range(components):
                    share = held * shares[component] / total
                    if share >= _NEGLIGIBLE_SHARE:
                        for m in range(size):
                            statistics[state, component, m] += share * frame[m]
