"""A model's tiers together, and what they find in a recording."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.states.tying import Tying
from childasr.articulatory.table import Bundle, FeatureTable
from childasr.articulatory.tier import (
    STATES_PER_VALUE,
    Tier,
    TierSegment,
    best_segments,
    compile_loop,
)
from childasr.errors import SettingError
from childasr.language.lexicon import SILENCE
from childasr.lm.ngram import NgramModel
from childasr.search.settings import SearchSettings


def name_of(bundle: Bundle) -> str:
    return ">".join(bundle)


@dataclass(frozen=True, eq=False)
class Constraints:
    """Recognises all tiers at once, so that their values always make a possible bundle: a loop
    over the table's bundles, scored by the product of the tiers' posteriors."""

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
        joint, by_tier = torch.zeros(()), zip(*self.bundles, strict=True)
        for tier, tier_scores, values in zip(tiers, scores, by_tier, strict=True):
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


@dataclass(frozen=True, eq=False)
class Tiers:
    table: FeatureTable
    tiers: tuple[Tier, ...]
    """In the table's order."""
    constraints: Constraints | None = None
    evidence_weight: float = 0.0
    """The tiers' log posteriors are added to the phones' scores by this weight."""
    evidence_scale: float = 0.1
    guesses: tuple[tuple[str, ...], ...] = ()
    """If given, each tier's answer whatever the audio is: the baseline to beat."""

    def __getitem__(self, name: str) -> Tier:
        if name not in self.table.tiers:
            names = ", ".join(self.table.tiers)
            raise SettingError(f"The model has no tier {name!r}. Choose from: {names}")
        return self.tiers[self.table.tiers.index(name)]

    def with_tier(self, tier: Tier) -> Self:
        return replace(self, tiers=tuple(tier if t.name == tier.name else t for t in self.tiers))

    def modules(self) -> list[nn.Module]:
        return [module for tier in self.tiers for module in (tier.emission, tier.transitions)]

    def evidence(
        self, features: Float[Tensor, "frame feature"], tying: Tying
    ) -> Float[Tensor, "frame state"]:
        """For each state of a model of phones, how well its features suit each frame."""
        size, total = tying.states_per_phone, torch.zeros(())
        for tier in self.tiers:
            columns: list[int] = []
            for phone in range(len(tying.phones)):
                values = self.table.values(tier.name, [tying.phones[phone]]) if phone else ()
                places = [1 + tier.values.index(value) for value in values] or [0]
                chain = [p * STATES_PER_VALUE + i for p in places for i in range(STATES_PER_VALUE)]
                columns += [chain[(2 * i + 1) * len(chain) // (2 * size)] for i in range(size)]
            posteriors = tier.log_posteriors(tier.score(features), self.evidence_scale)
            total = total + (posteriors - tier.log_priors()).flatten(1)[:, columns]
        return self.evidence_weight * total[:, tying.monophone_states]


class Articulation:
    """The tiers' work on one recording. Each is scored when first asked for, and only once."""

    def __init__(self, tiers: Tiers, features: Float[Tensor, "frame feature"]) -> None:
        self._tiers, self._features = tiers, features
        self._scores: dict[str, Tensor] = {}
        self._joint: list[list[TierSegment]] = []

    @torch.no_grad()
    def stretches(self, name: str, search: SearchSettings | None = None) -> list[TierSegment]:
        """One tier's segments, under its own settings or these."""
        whole, tier = self._tiers, self._tiers[name]
        if len(self._features) == 0:
            return []
        if whole.guesses:
            values = whole.guesses[whole.tiers.index(tier)]
            edges = np.linspace(0, len(self._features), len(values) + 1).astype(int).tolist()
            return list(map(TierSegment, values, edges, edges[1:]))
        if whole.constraints is None:
            return tier.decode(self._score(tier), search or tier.search)
        if not self._joint:
            self._joint = whole.constraints.decode(whole.tiers, [*map(self._score, whole.tiers)])
        return self._joint[whole.tiers.index(tier)]

    def _score(self, tier: Tier) -> Tensor:
        if tier.name not in self._scores:
            self._scores[tier.name] = tier.score(self._features)
        return self._scores[tier.name]


def runs(segments: Iterable[TierSegment]) -> list[TierSegment]:
    """Neighbours of one value, with no pause between them, as one."""
    merged: list[TierSegment] = []
    for segment in segments:
        if merged and (merged[-1].value, merged[-1].end) == (segment.value, segment.start):
            segment = segment._replace(start=merged.pop().start)
        merged.append(segment)
    return merged
