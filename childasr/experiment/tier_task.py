"""The task of recognising one tier of articulatory features."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from torch import Tensor

from childasr.articulatory.table import as_scored, read_feature_table
from childasr.articulatory.tiers import Articulation
from childasr.corpus.utterance import Corpus, spoken_phones
from childasr.experiment.task import Grid
from childasr.lm.ngram import NgramModel
from childasr.model import Model
from childasr.search.settings import SearchSettings


@dataclass(frozen=True)
class TierValues:
    """The values of the corpus's phone transcripts, or else of each word's first pronunciation."""

    tier: str
    tuning: Grid
    table: Path | None = None
    merge_runs: bool = True

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> "TierTask | None":
        spoken = spoken_phones(corpus.dev + corpus.test, corpus.lexicon)
        needed = {*corpus.lexicon.phones, *itertools.chain(*spoken.values())}
        table = read_feature_table(self.table, needed)
        if self.tier not in table.tiers:
            return None
        values = {id: table.values(self.tier, phones) for id, phones in spoken.items()}
        references = {id: as_scored(said, self.merge_runs) for id, said in values.items()}
        return TierTask(self.tier, references, self.tuning, self.merge_runs)


@dataclass(frozen=True, eq=False)
class TierTask:
    tier: str
    references: Mapping[str, tuple[str, ...]]
    grid: Grid
    merge_runs: bool
    language_model = None

    @property
    def digest(self) -> str:
        return f"{self.tier} {self.merge_runs}"

    def equipped(self, model: Model, settings: SearchSettings) -> Model:
        if model.tiers is None:
            return model
        tier = replace(model.tiers[self.tier], search=settings)
        return replace(model, tiers=model.tiers.with_tier(tier))

    @staticmethod
    def score(model: Model, features: Tensor) -> Articulation:
        return Articulation(model.require_tiers(), features)

    def decode(
        self, model: Model, scores: Articulation, settings: SearchSettings, part: str
    ) -> tuple[str, ...]:
        values = (stretch.value for stretch in scores.stretches(self.tier, settings))
        return as_scored(values, self.merge_runs)

    def models(self, model: Model) -> int:
        tiers = model.require_tiers()
        return 0 if tiers.guesses else tiers[self.tier].models
