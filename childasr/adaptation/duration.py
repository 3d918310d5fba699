"""A PSOLA factor for each speaker (Stemmer, section 6.2)."""

import itertools
from dataclasses import dataclass, replace

import numpy as np

from childasr.adaptation.speaking_rate import DurationStatistics, find_stretches, spoken_seconds
from childasr.adaptation.step import Transcripts, Waveforms, errors_by_model
from childasr.errors import SettingError
from childasr.frontend import FactorGrid
from childasr.frontend.psola import check_duration_factor
from childasr.model import Model

_FACTORS = FactorGrid(0.7, 1.18, 9)


@dataclass(frozen=True)
class SpeakerDuration:
    """The factor that gives the first pass's phones the time that they took in training."""

    scope: str = "speaker"
    lowest: float = _FACTORS.lowest
    highest: float = _FACTORS.highest
    strength: float = 1.0
    """The factor follows the speed to this power."""

    def __post_init__(self) -> None:
        check_duration_factor(self.lowest, self.highest)
        if self.lowest > self.highest:
            raise SettingError("lowest is above highest. Swap them.")

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        stretches = itertools.chain(*find_stretches(model, waveforms, known))
        phones = [phone for stretch in stretches for phone in stretch.phones]
        if not phones:
            return model
        usual = DurationStatistics.of(model).durations
        factor = (spoken_seconds(phones) / sum(usual[p.label] for p in phones)) ** -self.strength
        return stretched(model, round(min(max(factor, self.lowest), self.highest), 3))


@dataclass(frozen=True)
class BestDuration:
    """The factor with the fewest errors. With no transcript to count them, nothing changes."""

    scope: str = "speaker"
    grid: FactorGrid = _FACTORS

    def __post_init__(self) -> None:
        check_duration_factor(self.grid.lowest, self.grid.highest)

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        if known is None:
            return model
        # A tie goes to the least change.
        models = [stretched(model, f) for f in sorted(self.grid.factors, key=lambda f: abs(f - 1))]
        errors = [errors_by_model(models, *pair) for pair in zip(waveforms, known, strict=True)]
        return models[np.sum(errors, axis=0).argmin()]


def stretched(model: Model, factor: float) -> Model:
    """The model with a front end that first makes speech `factor` times as long, by PSOLA."""
    return replace(model, frontend=replace(model.frontend, duration_factor=factor))
