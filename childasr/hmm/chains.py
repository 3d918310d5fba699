"""Viterbi through left-to-right chains of states, keeping the score at every frame.

`viterbi` gives one best path through a graph that is built beforehand. A search that tries
thousands of short chains has no time to build graphs, and needs each chain's score for every frame
at which it may end. These kernels take numpy arrays, with a row of emissions for each state.
"""

from math import inf

import numpy as np
from jaxtyping import Float, Int

from childasr.hmm.transitions import LEAVE, STAY
from childasr.runtime.jit import compiled, greater, inner_loop


@inner_loop
def through_chain(
    ends: Float[np.ndarray, " frame+1"],
    states: Int[np.ndarray, " place"],
    log_emissions: Float[np.ndarray, "state frame"],
    log_transitions: Float[np.ndarray, "state 2"],
) -> None:
    """In place: from the best score of entering the chain at each frame, to that of leaving it."""
    for state in states:
        stay, leave = log_transitions[state, STAY], log_transitions[state, LEAVE]
        entering, ends[0] = ends[0], -inf
        inside = ends[0]
        for frame in range(log_emissions.shape[1]):
            inside = greater(inside + stay, entering) + log_emissions[state, frame]
            entering, ends[frame + 1] = ends[frame + 1], inside + leave


@compiled
def through_loop(
    costs: Float[np.ndarray, " state"],
    log_emissions: Float[np.ndarray, "state frame"],
    log_transitions: Float[np.ndarray, "state 2"],
) -> Float[np.ndarray, " frame+1"]:
    """For each frame, the best score of any sequence of chains from there to the end.

    The chains lie end to end. Each starts at a state with a finite cost, which entering it pays.
    """
    states, frames = log_emissions.shape
    rest, inside = np.full(frames + 1, -inf), np.full(states, -inf)
    rest[frames] = 0.0
    for frame in range(frames - 1, -1, -1):
        for state in range(states):
            is_last = state + 1 == states or costs[state + 1] < inf
            after = rest[frame + 1] if is_last else inside[state + 1]
            stay, leave = log_transitions[state, STAY], log_transitions[state, LEAVE]
            inside[state] = max(inside[state] + stay, after + leave) + log_emissions[state, frame]
            rest[frame] = max(rest[frame], inside[state] - costs[state])
    return rest
