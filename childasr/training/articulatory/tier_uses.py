"""Stages that change how trained tiers are used: together, as evidence, or not at all."""

from dataclasses import dataclass, replace
from typing import Any

from pydantic import PositiveFloat

from childasr.articulatory.constraints import Constraints, name_of
from childasr.articulatory.median import median_sequence
from childasr.articulatory.table import as_scored
from childasr.corpus.utterance import spoken_phones
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.training.stage import ModelStage, Speech, Workspace


@dataclass(frozen=True)
class ConstrainTiers(ModelStage):
    """Allow only the bundles that the model's phones have, and learn a bigram over them."""

    scale: PositiveFloat = 0.1
    """Of the tiers' acoustic scores, when their posteriors are found."""
    lm_weight: PositiveFloat = 1.5
    penalty: float = 0.0

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        table = model.require_tiers().table
        bundles = tuple(sorted(set(table.bundles(model.tying.phones[1:]))))
        spoken = spoken_phones(speech, model.lexicon).values()
        text = [[*map(name_of, table.bundles(phones))] for phones in spoken]
        bigram = estimate_ngram(text, map(name_of, bundles), order=2)
        constraints = Constraints(bundles, bigram, self.scale, self.lm_weight, self.penalty)
        return _changed(model, constraints=constraints)


@dataclass(frozen=True)
class TiersAsEvidence(ModelStage):
    """Add the tiers' log posteriors to the scores by which phones and words are recognised."""

    weight: PositiveFloat = 0.1
    scale: PositiveFloat = 0.1

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        return _changed(model, evidence_weight=self.weight, evidence_scale=self.scale)


@dataclass(frozen=True)
class GuessTiers(ModelStage):
    """Have each tier give the one answer that makes the fewest errors on this speech."""

    merge_runs: bool = True
    """As the tasks have it."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        table = model.require_tiers().table
        spoken = spoken_phones(speech, model.lexicon).values()
        texts = (
            [as_scored(table.values(tier, phones), self.merge_runs) for phones in spoken]
            for tier in table.tiers
        )
        return _changed(model, guesses=tuple(map(median_sequence, texts)))


def _changed(model: Model, **changes: Any) -> Model:
    return replace(model, tiers=replace(model.require_tiers(), **changes))
