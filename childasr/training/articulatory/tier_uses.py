"""Stages that change how trained tiers are used: together, as evidence, or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import PositiveFloat

from childasr.articulatory.constraints import Constraints, name_of
from childasr.articulatory.median import median_sequence
from childasr.articulatory.table import as_scored
from childasr.corpus.utterance import Utterance, spoken_phones
from childasr.lm.kneser_ney import estimate_ngram
from childasr.recognizer import Recognizer
from childasr.training.stage import Workspace


@dataclass(frozen=True)
class ConstrainTiers:
    """Allow only the bundles that the model's phones have, and learn a bigram over them."""

    scale: PositiveFloat = 0.1
    """Of the tiers' acoustic scores, when their posteriors are found."""
    lm_weight: PositiveFloat = 1.5
    penalty: float = 0.0

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model, table = recognizer.model, recognizer.model.require_tiers().table
        bundles = tuple(sorted(set(table.bundles(model.tying.phones[1:]))))
        spoken = spoken_phones(utterances, model.lexicon).values()
        text = [[*map(name_of, table.bundles(phones))] for phones in spoken]
        bigram = estimate_ngram(text, map(name_of, bundles), order=2)
        constraints = Constraints(bundles, bigram, self.scale, self.lm_weight, self.penalty)
        return _changed(recognizer, constraints=constraints)


@dataclass(frozen=True)
class TiersAsEvidence:
    """Add the tiers' log posteriors to the scores by which phones and words are recognised."""

    weight: PositiveFloat = 0.1
    scale: PositiveFloat = 0.1

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        return _changed(recognizer, evidence_weight=self.weight, evidence_scale=self.scale)


@dataclass(frozen=True)
class GuessTiers:
    """Have each tier give the one answer that makes the fewest errors on this speech."""

    merge_runs: bool = True
    """As the tasks have it."""

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        table = recognizer.model.require_tiers().table
        spoken = spoken_phones(utterances, recognizer.model.lexicon).values()
        texts = (
            [as_scored(table.values(tier, phones), self.merge_runs) for phones in spoken]
            for tier in table.tiers
        )
        return _changed(recognizer, guesses=tuple(map(median_sequence, texts)))


def _changed(recognizer: Recognizer, **changes: Any) -> Recognizer:
    tiers = replace(recognizer.model.require_tiers(), **changes)
    return replace(recognizer, model=replace(recognizer.model, tiers=tiers))
