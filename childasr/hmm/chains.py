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

# Finite, so that a difference of scores is never NaN.
_IMPOSSIBLE = -1e30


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


@inner_loop
def through_candidates(
    fits: Float[np.ndarray, "state+2 frame"],
    transitions: Float[np.ndarray, "state 2"],
    table: Int[np.ndarray, "left phone right position"],
    candidates: Int[np.ndarray, "candidate place"],
    contexts: tuple[int, int],
    reached: Float[np.ndarray, "place+1 frame+1"],
    scores: Float[np.ndarray, " candidate"],
) -> None:
    """Score sequences of triphones between two `contexts`. Phone 0 pads, or is a pause that may be
    left out. The last two rows of `fits` score what lies before the sequence and after it.

    `reached[i, t]` is the best score with which i phones end before frame t. A candidate takes
    over the rows of the one before it, as far as the two agree.
    """
    frames, width = fits.shape[1], candidates.shape[1]
    reached[0, 0] = _IMPOSSIBLE if contexts[0] != 0 else 0.0
    total = 0.0
    for t in range(frames):
        total += fits[-2, t]
        reached[0, t + 1] = total
    for number in range(len(candidates)):
        phones, shared = candidates[number], 0
        while number and shared < width and phones[shared] == candidates[number - 1, shared]:
            shared += 1
        length = 0
        while length < width and phones[length] != 0:
            length += 1
        for place in range(max(shared - 1, 0), length):
            left = phones[place - 1] if place else contexts[0]
            right = phones[place + 1] if place + 1 < length else contexts[1]
            row = reached[place + 1]
            for t in range(frames + 1):
                row[t] = reached[place, t]
            through_chain(row, table[left, phones[place], right], fits, transitions)
        best = np.float32(_IMPOSSIBLE)
        for t in range(frames):
            best = greater(best, reached[length, t]) + fits[-1, t]
        scores[number] = best if contexts[1] != 0 else greater(best, reached[length, frames])
