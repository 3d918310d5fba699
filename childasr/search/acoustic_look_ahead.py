"""How well each state can go on into the next few frames, for pruning (Nolden and others, 2011).

The future is scored by a free loop of monophones, each state of which takes the best score of the
tied states that it stands for. That costs little, and changes no path's score.
"""

from math import inf

import numpy as np

from childasr.runtime.jit import compiled, greater, inner_loop

# These were chosen on dev. The loop is more forgiving than the lexicon, so its verdict is doubled.
_WEIGHT = 2.0
_PHONE_COST = 1.0
"""In units of the language model's log probability."""


@compiled
def outlooks(
    scores: np.ndarray, monophone_states: np.ndarray, size: int, frames: int, lm_weight: float
) -> np.ndarray:
    """For each frame and monophone state, how far its best way through the next `frames` frames
    falls behind the best of all. `size` is the number of states in a phone."""
    count = monophone_states.max() + 1
    behind = np.zeros((len(scores), count), np.float32)
    if frames:
        pooled = np.full_like(behind, -inf)
        for frame, row in enumerate(scores):
            for column, state in enumerate(monophone_states):
                pooled[frame, state] = greater(pooled[frame, state], row[column])
        for frame in range(len(scores)):
            future = pooled[frame + 1 : frame + 1 + frames]
            _backwards(future, size, _PHONE_COST * lm_weight, behind[frame])
    return behind


@inner_loop
def _backwards(future: np.ndarray, size: int, phone_cost: float, behind: np.ndarray) -> None:
    for frame in range(len(future) - 1, -1, -1):
        entering = -inf
        for state in range(len(behind)):
            behind[state] += future[frame, state]
        for state in range(0, len(behind), size):
            entering = max(entering, behind[state] - phone_cost)
        for first in range(0, len(behind), size):
            for state in range(first, first + size - 1):
                behind[state] = greater(behind[state], behind[state + 1])
            behind[first + size - 1] = max(behind[first + size - 1], entering)
    best = -inf
    for value in behind:
        best = max(best, value)
    for state in range(len(behind)):
        behind[state] = _WEIGHT * (behind[state] - best) if best > -inf else 0.0
