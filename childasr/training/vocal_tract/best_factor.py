"""The one factor for a whole group that gives the fewest errors, as Stemmer chooses his."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from childasr.adaptation.duration import stretched
from childasr.adaptation.step import errors_by_model
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.frontend import FactorGrid, LinearWarp
from childasr.frontend.psola import check_duration_factor
from childasr.model import Model
from childasr.training.engine.sharing import map_shared
from childasr.training.stage import (
    ModelStage,
    Record,
    Speech,
    Workspace,
    require_model_frontend,
    require_no_transforms,
)

ERROR_RATE = "error_rate_by_{}_factor"

_CHANGES = {"warp": lambda model, factor: model.warped(LinearWarp(factor)), "duration": stretched}


@dataclass(frozen=True)
class BestFactor(ModelStage):
    """Decode the speech under every factor, and put the best into the model's front end."""

    grid: FactorGrid
    of: Literal["warp", "duration"] = "warp"
    """A linear `warp` of the frequencies, or the `duration` that PSOLA gives."""
    task: str = "words"

    def __post_init__(self) -> None:
        if self.of == "duration":
            check_duration_factor(self.grid.lowest, self.grid.highest)

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        require_no_transforms(self, workspace)
        require_model_frontend(self, speech)
        models = self._models(model)
        by_utterance = map_shared(self._counts, speech, workspace, model)
        counts = sum(by_utterance, np.zeros(len(models) + 1))
        errors, words = counts[:-1], float(counts[-1])
        for factor, count in zip(self.grid.factors, errors.tolist(), strict=True):
            workspace.report(Record(ERROR_RATE.format(self.of), 100 * count / (words or 1), factor))
        return models[errors.argmin()].to("cpu")

    def _models(self, model: Model) -> list[Model]:
        return [_CHANGES[self.of](model, factor) for factor in self.grid.factors]

    def _counts(self, model: Model, utterance: Utterance) -> np.ndarray:
        """Its errors under each factor, and lastly its words."""
        # A recording that cannot be read counts against no factor.
        with suppress(InputError):
            waveform = utterance.audio.load(model.frontend.sample_rate)
            errors = errors_by_model(self._models(model), waveform, words := utterance.words or ())
            return utterance.weight * np.array([*errors, len(words)])
        return np.zeros(len(self.grid.factors) + 1)
