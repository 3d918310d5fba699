"""The one linear warp with the fewest word errors: on the test part, Stemmer's yardstick."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

import kaldialign

from childasr.adaptation.step import log_emissions
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.frontend import FactorGrid, LinearWarp
from childasr.recognizer import Recognizer
from childasr.training.stage import Record, Workspace


@dataclass(frozen=True)
class BestFactor:
    """Decode the speech under every factor, and add the best to the model's front end."""

    grid: FactorGrid
    decodes: ClassVar[bool] = True

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        models = [recognizer.model.warped(LinearWarp(factor)) for factor in self.grid.factors]
        errors, words = [0] * len(models), 0
        for utterance in utterances:
            # A recording that cannot be read counts against no factor.
            with suppress(InputError):
                waveform = utterance.audio.load(recognizer.model.frontend.sample_rate)
                found = models[0].decode_scores(log_emissions(models, waveform))
                for i, hypothesis in enumerate(found):
                    errors[i] += kaldialign.edit_distance(utterance.words, hypothesis.words)[
                        "total"
                    ]
                words += len(utterance.words or ())
        for count in errors:
            workspace.report(Record("error_rate_by_factor", 100 * count / max(words, 1)))
        return replace(recognizer, model=models[errors.index(min(errors))])
