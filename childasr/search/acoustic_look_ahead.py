"""How well each state can go on into the next few frames, for pruning (Nolden and others, 2011).

The future is scored by a free loop of monophones, each state of which takes the best score of the
tied states that it stands for. That costs little, and changes no path's score.
"""

import numpy as np
import torch

# These were chosen on dev. The loop is more forgiving than the lexicon, so its verdict is doubled.
_WEIGHT = 2.0
_PHONE_COST = 1.0
"""In units of the language model's log probability."""


def outlooks(
    scores: np.ndarray, monophone_states: np.ndarray, size: int, frames: int, lm_weight: float
) -> np.ndarray:
    """For each frame and monophone state, how far its best way through the next `frames` frames
    falls behind the best of all. `size` is the number of states in a phone."""
    behind = np.zeros((monophone_states.max() + 1, len(scores)), np.float32)
    if not frames:
        return behind.T.copy()
    pooled = torch.full(behind.T.shape, -np.inf)
    owners = torch.from_numpy(monophone_states).long().expand(scores.shape)
    pooled.scatter_reduce_(1, owners, torch.from_numpy(scores), "amax")
    # Time is the last axis, so that each step is whole vectors.
    future, phones = pooled.numpy().T.copy(), behind.reshape(len(behind) // size, size, -1)
    for step in range(frames, 0, -1):
        behind[:, :-step] += future[:, step:]
        entering = phones[:, 0].max(axis=0) - _PHONE_COST * lm_weight
        phones[:, :-1] = np.maximum(phones[:, :-1], phones[:, 1:])
        phones[:, -1] = np.maximum(phones[:, -1], entering)
    best = behind.max(axis=0)
    with np.errstate(invalid="ignore"):
        return np.where(best > -np.inf, _WEIGHT * (behind - best), 0).T.copy()
