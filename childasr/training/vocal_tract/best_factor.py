"""The one factor for a whole group that gives the fewest errors, as Stemmer chooses his."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from childasr.adaptation.duration import stretched
from childasr.adaptation.step import errors_by_model
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError, SettingError
from childasr.frontend import FactorGrid, LinearWarp
from childasr.frontend.psola import check_duration_factor
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.runtime.progress import counted
from childasr.training.engine.sharing import Share, everywhere, interleaved
from childasr.training.stage import Record, Workspace, require_model_frontend, require_no_transforms

ERROR_RATE = "error_rate_by_{}_factor"

_CHANGES = {"warp": lambda model, factor: model.warped(LinearWarp(factor)), "duration": stretched}


@dataclass(frozen=True)
class BestFactor:
    """Decode the speech under every factor, and put the best into the model's front end."""

    grid: FactorGrid
    of: str = "warp"
    """A linear `warp` of the frequencies, or the `duration` that PSOLA gives."""
    task: str = "words"

    def __post_init__(self) -> None:
        if self.of not in _CHANGES:
            raise SettingError(f"of is {self.of!r}. Make it {' or '.join(_CHANGES)}.")
        if self.of == "duration":
            check_duration_factor(self.grid.lowest)
            check_duration_factor(self.grid.highest)

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        require_no_transforms(self, workspace)
        require_model_frontend(self, utterances)
        models = [_CHANGES[self.of](recognizer.model, factor) for factor in self.grid.factors]
        job = partial(self._counts, recognizer.model, utterances)
        counts = sum(interleaved(everywhere(job, workspace)), np.zeros(len(models) + 1))
        errors, words = counts[:-1], float(counts[-1])
        for factor, count in zip(self.grid.factors, errors.tolist(), strict=True):
            workspace.report(Record(ERROR_RATE.format(self.of), 100 * count / (words or 1), factor))
        return replace(recognizer, model=models[errors.argmin()].to("cpu"))

    def _counts(
        self, model: Model, utterances: Sequence[Utterance], share: Share
    ) -> list[np.ndarray]:
        """For each utterance: its errors under each factor, and lastly its words."""
        model = model.to(share.device)
        models = [_CHANGES[self.of](model, factor) for factor in self.grid.factors]

        def count(utterance: Utterance) -> np.ndarray:
            # A recording that cannot be read counts against no factor.
            with suppress(InputError):
                waveform, words = (
                    utterance.audio.load(model.frontend.sample_rate),
                    utterance.words or (),
                )
                errors = errors_by_model(models, waveform, words)
                return utterance.weight * np.array([*errors, len(words)])
            return np.zeros(len(models) + 1)

        return [count(utterance) for utterance in counted(share.of(utterances))]
