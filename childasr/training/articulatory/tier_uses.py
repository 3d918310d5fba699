"""Stages that change how trained tiers are used: together, as evidence, or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from pydantic import PositiveFloat
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import cdist

from childasr.articulatory.table import as_scored
from childasr.articulatory.tiers import Constraints, name_of
from childasr.corpus.utterance import spoken_phones
from childasr.lm.kneser_ney import estimate_ngram
from childasr.model import Model
from childasr.training.stage import ModelStage, Speech, Workspace

_MOST_COMPARED = 2000
_STARTS = 200


@dataclass(frozen=True)
class ConstrainTiers(ModelStage):
    """Allow only the bundles that the model's phones have, and learn a bigram over them."""

    scale: PositiveFloat = 0.1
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


def median_sequence(sequences: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """From the best of the sequences, make the best single edit until none helps.

    The exact median is NP-hard to find. This is the usual local search for it.
    """
    values = sorted({value for sequence in sequences for value in sequence})
    letters = {value: chr(ord("A") + number) for number, value in enumerate(values)}
    sample = sequences[:: len(sequences) // _MOST_COMPARED + 1]
    texts = ["".join(map(letters.__getitem__, sequence)) for sequence in sample]

    def best(candidates: list[str]) -> str:
        return candidates[cdist(candidates, texts, scorer=Levenshtein.distance).sum(1).argmin()]

    median, better = None, best(texts[:: len(texts) // _STARTS + 1])
    while better != median:
        median = better
        edits = {
            median[:place] + new + median[place + dropped :]
            for place in range(len(median) + 1)
            for new in ("", *letters.values())
            for dropped in (0, 1)
        }
        better = best([median, *sorted(edits)])
    return tuple(values[ord(letter) - ord("A")] for letter in median)
