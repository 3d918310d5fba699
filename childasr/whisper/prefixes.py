"""How well the start of a sentence fits a recording, by the HMM.

This is the prefix score of joint CTC and attention decoding (Watanabe and others, 2017), with
Viterbi in place of the sum. A free loop of phones stands for the words that are still to come.
Since those would be the last phone's context, the states are monophones.
"""

import math
from typing import TypeAlias

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import Tying, log_priors
from childasr.hmm.chains import through_chain, through_loop
from childasr.hmm.transitions import STAY, Transitions
from childasr.language.lexicon import Variants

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
        emissions = pooled.T.contiguous().numpy()
        moves = (shares.T @ transitions.log_probabilities.detach().cpu().double()).numpy()
        # One state, which is free to enter and to leave, stands for all those of the pause.
        pause = emissions[: self._size].max(axis=0) + moves[: self._size, STAY].max()
        self._pause = np.array([self._size - 1])
        emissions[self._pause], moves[self._pause] = pause, 0.0
        self._hmm = emissions, moves
        costs = np.where(np.arange(len(moves)) % self._size, math.inf, phone_cost)
        costs[self._pause] = 0.0
        self._rest = through_loop(*(array[self._size - 1 :] for array in (costs, *self._hmm)))
        self.start: Ends = np.concatenate([[0.0], pause.cumsum()])

    def extended(self, ends: Ends, variants: Variants) -> tuple[Ends, int]:
        """After one more word, and the frame at which that word most likely stops."""
        size, exits = self._size, np.full_like(ends, -math.inf)
        for phones, probability in variants.items():
            states = np.array([self._numbers[p] * size + i for p in phones for i in range(size)])
            through_chain(reached := ends + math.log(probability), states, *self._hmm)
            np.maximum(exits, reached, out=exits)
        through_chain(paused := exits.copy(), self._pause, *self._hmm)
        return np.maximum(exits, paused), int((exits + self._rest).argmax())

    def so_far(self, ends: Ends) -> float:
        """If any phones may follow. The empty sentence has 0."""
        return float((ends + self._rest).max() - self._rest[0])

    def whole(self, ends: Ends) -> float:
        """If nothing follows."""
        return float(ends[-1] - self._rest[0])
