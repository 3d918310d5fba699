"""The recogniser of one tier: an HMM for each value, and a bigram over them."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.states.tying import PAUSE, Tying
from childasr.hmm import Graph, viterbi
from childasr.hmm.inference import forward_backward
from childasr.hmm.transitions import Transitions
from childasr.lm.ngram import END, START, NgramModel
from childasr.search.phone_graph import EDGE, PhoneGraph, Segment, Slot, compile_phone_graph
from childasr.search.settings import SearchSettings

STATES_PER_VALUE = 3
# No one tier can rule a value out.
_LEAST_POSTERIOR = 1e-3


class TierSegment(NamedTuple):
    """The frames of one segment, and its value on a tier."""

    value: str
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class Tier:
    name: str
    values: tuple[str, ...]
    tying: Tying
    """Its phones are the pause and then the values, once for each group of speakers."""
    emission: GaussianMixtures
    transitions: Transitions
    bigram: NgramModel
    search: SearchSettings = field(default_factory=SearchSettings)
    """Nothing is pruned, so only the weight and the penalty count."""

    @property
    def models(self) -> int:
        """The number of HMMs, with that of the pause."""
        return self.tying.states // self.tying.states_per_phone

    def score(self, features: Float[Tensor, "frame feature"]) -> Float[Tensor, "frame state"]:
        return self.emission.score_states(features[None])[0]

    def decode(
        self, scores: Float[Tensor, "frame state"], search: SearchSettings
    ) -> list[TierSegment]:
        """The best sequence. The speaker's group is that of the best path."""
        loop = self._loop(search.lm_weight, search.word_penalty)
        segments = best_segments(scores, loop, self.transitions(loop.graph.to(scores.device)))
        count = len(self.values)
        return [TierSegment(self.values[(s.phone - 1) % count], s.start, s.end) for s in segments]

    @torch.no_grad()
    def log_posteriors(
        self, scores: Float[Tensor, "frame state"], scale: float
    ) -> Float[Tensor, "frame 1+value position"]:
        """Where in the pause, or in which value, each frame lies. A lower `scale` is less sure."""
        graph = self.transitions(self._loop(1.0, 0.0).graph.to(scores.device))
        _, occupancy = forward_backward(scale * scores[None], graph)
        size = self.tying.states_per_phone
        posteriors = scores.new_full((len(scores), (1 + len(self.values)) * size), _LEAST_POSTERIOR)
        posteriors.index_add_(1, self._plain_states().to(scores.device), occupancy[0])
        return posteriors.log().unflatten(1, (-1, size))

    def log_priors(self) -> Float[Tensor, "1+value position"]:
        """What `log_posteriors` was, on average, in training."""
        frames = self.emission.occupancy.clamp(min=1)
        # CUDA has no deterministic `bincount` with weights.
        sums = frames.new_zeros((1 + len(self.values)) * self.tying.states_per_phone)
        sums.index_add_(0, self._plain_states().to(frames.device), frames)
        return (sums / sums.sum()).log().view(-1, self.tying.states_per_phone)

    def _plain_states(self) -> Int[Tensor, " state"]:
        states, size = self.tying.monophone_states, self.tying.states_per_phone
        return states.where(states < size, size + (states - size) % (size * len(self.values)))

    def _loop(self, weight: float, penalty: float) -> PhoneGraph:
        return compile_loop(self.tying, self.values, self.bigram, weight, penalty)


def best_segments(scores: Tensor, loop: PhoneGraph, weighted: Graph) -> list[Segment]:
    """Those of the best path, without its pauses; none if there are too few frames for any."""
    if len(scores) == 0 or (path := viterbi(scores[None], weighted).states[0])[0] < 0:
        return []
    return [segment for segment in loop.segments(path) if segment.phone != PAUSE]


@lru_cache(maxsize=64)
def compile_loop(
    tying: Tying, names: tuple[str, ...], bigram: NgramModel, weight: float, penalty: float
) -> PhoneGraph:
    """After the pause, the tying has a phone for each name, and so again for each further group.

    No arc joins two groups, so a path keeps to one. Pauses are free, and the bigram sees past them.
    """
    count, numbers = len(names), [bigram.words.index(name) for name in names]
    pairs = np.meshgrid(*([*numbers, bigram.words.index(e)] for e in (START, END)), indexing="ij")
    scores = bigram.lookup.score(np.stack(pairs, axis=2).reshape(-1, 2))
    costs = weight * (scores.reshape(count + 1, -1) - np.append(np.full(count, penalty), 0))

    slots: list[Slot] = []
    last: dict[int, float] = {}
    for first_phone in range(1, len(tying.phones), count):
        # A slot for each unit, then a pause after each unit, then the pause at the start.
        units, pauses = [*range(len(slots), len(slots) + count), EDGE], len(slots) + count
        history = {slot: i for i, unit in enumerate(units) for slot in (unit, pauses + i)}
        for i in range(count):
            slots.append(Slot(first_phone + i, 0, {s: costs[h, i] for s, h in history.items()}))
        slots += [Slot(PAUSE, 0, {unit: 0.0, pauses + i: 0.0}) for i, unit in enumerate(units)]
        last |= {slot: costs[h, count] for slot, h in history.items() if slot != EDGE}
    return compile_phone_graph(slots, last, tying, merge=True)
