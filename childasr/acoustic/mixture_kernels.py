"""What Gaussian mixtures do on the CPU in place of many passes over a large tensor."""

from math import exp

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.jit import inner_loop, map_threads

# Component scores are computed in blocks of this many, which stay in the CPU's cache.
_BLOCK = 1 << 19
# A share of a frame below this adds nothing to the statistics.
_NEGLIGIBLE_SHARE = 1e-5


def log_likelihoods(
    expanded: Float[Tensor, "batch frame moment"],
    matrices: Float[Tensor, "#batch moment component*state"],
    components: int,
) -> Float[Tensor, "batch frame state"]:
    """A matrix product, and a fused log-sum-exp over each state's components."""
    batch, frames, _ = expanded.shape
    width = matrices.shape[2]
    result = expanded.new_empty(batch, frames, width // components)
    step = max(_BLOCK // width, 1)
    expanded, matrices = expanded.detach(), matrices.detach().expand(batch, -1, -1)

    def score(block: tuple[int, slice]) -> None:
        scores = (expanded[block] @ matrices[block[0]]).view(-1, components, width // components)
        totals = torch.empty_like(result[block])
        _sum_components(scores.numpy(), result[block].numpy(), totals.numpy())
        result[block].add_(totals.log_())

    starts = range(0, frames, step)
    map_threads(score, [(i, slice(start, start + step)) for i in range(batch) for start in starts])
    return result


def collect(
    expanded: Float[Tensor, "batch frame moment"],
    coefficients: Float[Tensor, "state component moment"],
    states: Int[Tensor, "batch used"],
    occupancy: Float[Tensor, "batch frame used"],
) -> Float[Tensor, "state component moment"]:
    """Sum the moments by Gaussian, visiting only the few states that each frame occupies."""
    statistics = np.zeros(coefficients.shape)
    frames, weights = expanded.contiguous().numpy(), coefficients.contiguous().numpy()
    used, held = states.contiguous().numpy(), occupancy.contiguous().numpy()
    threads = torch.get_num_threads()

    # Each thread owns some of the states, so the sums do not depend on the number of threads.
    def run(thread: int) -> None:
        shares = np.empty(statistics.shape[1])
        _collect(frames, weights, used, held, statistics, shares, thread, threads)

    map_threads(run, range(threads))
    return torch.from_numpy(statistics)


@inner_loop
def _sum_components(scores: np.ndarray, peaks: np.ndarray, totals: np.ndarray) -> None:
    frames, components, states = scores.shape
    for t in range(frames):
        peak, total = peaks[t], totals[t]
        for state in range(states):
            peak[state], total[state] = scores[t, 0, state], 0
        for component in range(1, components):
            row = scores[t, component]
            for state in range(states):
                peak[state] = row[state] if row[state] > peak[state] else peak[state]
        for component in range(components):
            row = scores[t, component]
            for state in range(states):
                total[state] += _exp_of_negative(row[state] - peak[state])


@inner_loop
def _exp_of_negative(x: np.float32) -> np.float32:
    """exp(x / 16) by its series, to the 16th power: within 1e-6, and it vectorises."""
    f = np.float32
    x = (x if x > f(-20) else f(-20)) * f(1 / 16)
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
