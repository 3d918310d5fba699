"""A model's tiers together, and what they find in a recording."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.states.tying import Tying
from childasr.articulatory.constraints import Constraints
from childasr.articulatory.table import FeatureTable
from childasr.articulatory.tier import STATES_PER_VALUE, Tier, TierSegment
from childasr.errors import SettingError
from childasr.search.settings import SearchSettings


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
            return _spread(whole.guesses[whole.tiers.index(tier)], len(self._features))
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


def _spread(values: Sequence[str], frames: int) -> list[TierSegment]:
    edges = itertools.pairwise(np.linspace(0, frames, len(values) + 1).astype(int).tolist())
    return [TierSegment(value, *span) for value, span in zip(values, edges, strict=True)]
