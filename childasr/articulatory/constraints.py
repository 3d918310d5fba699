"""Recognising all tiers at once, so that their values always make a possible bundle."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import Tying
from childasr.articulatory.table import Bundle
from childasr.articulatory.tier import (
    STATES_PER_VALUE,
    Tier,
    TierSegment,
    best_segments,
    compile_loop,
)
from childasr.language.lexicon import SILENCE
from childasr.lm.ngram import NgramModel


def name_of(bundle: Bundle) -> str:
    return ">".join(bundle)


@dataclass(frozen=True, eq=False)
class Constraints:
    """A loop over the table's bundles, scored by the product of the tiers' posteriors."""

    bundles: tuple[Bundle, ...]
    bigram: NgramModel
    """Over the bundles, by `name_of`."""
    scale: float
    lm_weight: float
    penalty: float

    def decode(
        self, tiers: Sequence[Tier], scores: Sequence[Float[Tensor, "frame state"]]
    ) -> list[list[TierSegment]]:
        """The segments of each tier, which all begin and end together."""
        joint = torch.zeros(())
        for tier, tier_scores, values in zip(
            tiers, scores, zip(*self.bundles, strict=True), strict=True
        ):
            places = [0, *(1 + tier.values.index(value) for value in values)]
            joint = joint + tier.log_posteriors(tier_scores, self.scale)[:, places]
        names, tying = self._inventory
        loop = compile_loop(tying, names, self.bigram, self.lm_weight, self.penalty)
        segments = best_segments(joint.flatten(1), loop, loop.graph)
        return [
            [TierSegment(self.bundles[s.phone - 1][tier], s.start, s.end) for s in segments]
            for tier in range(len(tiers))
        ]

    @cached_property
    def _inventory(self) -> tuple[tuple[str, ...], Tying]:
        names = tuple(map(name_of, self.bundles))
        return names, Tying.monophones(SILENCE, names, STATES_PER_VALUE)
