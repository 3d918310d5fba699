"""How well the start of a sentence fits a recording, by the HMM.

This is the prefix score of joint CTC and attention decoding (Watanabe and others, 2017), with
Viterbi in place of the sum. A free loop of phones stands for the words that are still to come.
Since those would be the last phone's context, the states are monophones.
"""

import math
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.priors import log_priors
from childasr.acoustic.states.tying import Tying
from childasr.hmm.transitions import LEAVE, STAY, Transitions
from childasr.language.lexicon import Pronunciation
from childasr.runtime.jit import compiled

Ends: TypeAlias = Float[np.ndarray, " frame+1"]
"""For each number of frames, the best score of some words and any pause after them."""


class PrefixScorer:
    def __init__(
        self,
        scores: Float[Tensor, "frame state"],
        occupancy: Float[Tensor, " state"],
        tying: Tying,
        transitions: Transitions,
        phone_cost: float,
    ) -> None:
        """Each phone of the loop costs `phone_cost`, as the phones of real words will."""
        self._numbers, self._size = tying.numbers, tying.states_per_phone
        shares = torch.eye(len(tying.phones) * self._size, dtype=torch.double)
        shares = shares[tying.monophone_states] * log_priors(occupancy).cpu().exp()[:, None]
        shares /= shares.sum(dim=0)
        pooled = SCALE * ((scores.cpu().double() / SCALE).exp() @ shares).log()
        self._scores = pooled.T.contiguous().numpy()
        self._moves = (shares.T @ transitions.log_probabilities.detach().cpu().double()).numpy()
        self._pause = self._scores[: self._size].max(axis=0) + self._moves[: self._size, STAY].max()
        self._rest = _loop(self._scores, self._moves, self._pause, self._size, phone_cost)
        self.start: Ends = np.concatenate([[0.0], self._pause.cumsum()])

    def extended(self, ends: Ends, variants: Mapping[Pronunciation, float]) -> tuple[Ends, int]:
        """After one more word, and the frame at which that word most likely stops."""
        size, exits = self._size, np.full_like(ends, -math.inf)
        for phones, probability in variants.items():
            states = np.array([self._numbers[p] * size + i for p in phones for i in range(size)])
            _through(ends, states, math.log(probability), self._scores, self._moves, exits)
        stop = int((exits + self._rest).argmax())
        return _with_pause(exits, self._pause), stop

    def so_far(self, ends: Ends) -> float:
        """If any phones may follow. The empty sentence has 0."""
        return float((ends + self._rest).max() - self._rest[0])

    def whole(self, ends: Ends) -> float:
        """If nothing follows."""
        return float(ends[-1] - self._rest[0])


@compiled
def _through(
    ends: np.ndarray,
    states: np.ndarray,
    log_weight: float,
    scores: np.ndarray,
    moves: np.ndarray,
    exits: np.ndarray,
) -> None:
    """Raise `exits` to the scores of the paths that go on through a chain of states."""
    entries = ends + log_weight
    for state in states:
        inside, entry = -np.inf, entries[0]
        entries[0] = -np.inf
        for frame in range(scores.shape[1]):
            inside = max(inside + moves[state, STAY], entry) + scores[state, frame]
            entry, entries[frame + 1] = entries[frame + 1], inside + moves[state, LEAVE]
    for frame in range(len(exits)):
        exits[frame] = max(exits[frame], entries[frame])


@compiled
def _with_pause(ends: np.ndarray, pause: np.ndarray) -> np.ndarray:
    for frame in range(len(pause)):
        ends[frame + 1] = max(ends[frame + 1], ends[frame] + pause[frame])
    return ends


@compiled
def _loop(
    scores: np.ndarray, moves: np.ndarray, pause: np.ndarray, size: int, phone_cost: float
) -> np.ndarray:
    """For each frame, the best score of any phones and pauses from there to the end."""
    rest, inside = np.zeros(len(pause) + 1), np.full(len(scores), -np.inf)
    for frame in range(len(pause) - 1, -1, -1):
        rest[frame] = rest[frame + 1] + pause[frame]
        for state in range(size, len(scores)):
            after = rest[frame + 1] if state % size == size - 1 else inside[state + 1]
            stay, leave = inside[state] + moves[state, STAY], after + moves[state, LEAVE]
            inside[state] = max(stay, leave) + scores[state, frame]
            if state % size == 0:
                rest[frame] = max(rest[frame], inside[state] - phone_cost)
    return rest
