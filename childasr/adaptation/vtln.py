"""Vocal tract length normalisation: the linear warp under which speech is most likely."""

from dataclasses import dataclass, replace
from typing import ClassVar

import torch

from childasr.acoustic.emission import as_mixtures
from childasr.adaptation.step import Transcripts, Waveforms, best_decoded
from childasr.adaptation.voiced_sample import VoicedSample
from childasr.errors import SettingError
from childasr.frontend import FactorGrid, LinearWarp
from childasr.model import Model

_GRID = FactorGrid(0.8, 1.6, 21)


@dataclass(frozen=True)
class Vtln:
    """Choose a factor on a grid, which the likelihood's several peaks call for.

    Voiced frames, which alone show the vocal tract's length, are scored under the mixture of all
    the model's states. That needs no first pass, whose errors would favour no warp.
    """

    scope: str = "speaker"
    grid: FactorGrid = _GRID
    frames: int = 600
    """About this many frames are scored at most, evenly spread over the audio."""
    jacobian_weight: float = 0.5
    softness: float = 0.2
    """The factors are averaged, weighted by exp(log-likelihood per frame / softness). That steadies
    the choice between peaks of like height. At 0 the greatest alone counts."""
    unvoiced_too: bool = False
    small_model: bool = False
    """Score with one Gaussian for each state (Welling, Kanthak and Ney, 1999)."""
    needs_no_words: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if self.frames < 1 or self.softness < 0:
            raise SettingError("Make frames at least 1, and softness at least 0.")

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        factor = self.factor(model, waveforms)
        return model if factor is None else model.warped(LinearWarp(factor))

    @torch.no_grad()
    def factor(self, model: Model, waveforms: Waveforms) -> float | None:
        """None if the audio holds no speech."""
        sample = VoicedSample.of(model, waveforms, self.frames, self.unvoiced_too)
        if not sample.seconds:
            return None
        if self.small_model:
            model = replace(model, emission=as_mixtures(model.emission).merged())
        factors = torch.tensor(self.grid.factors, device=model.device)
        scores = sample.score(model.warped(LinearWarp(factors[:, None])), self.jacobian_weight)
        return round(float(factors @ (scores / max(self.softness, 1e-9)).softmax(dim=0)), 3)


@dataclass(frozen=True)
class VtlnByDecoding:
    """Decode under every factor, and keep the best score: the search that Blomberg describes."""

    scope: str = "utterance"
    grid: FactorGrid = _GRID

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        return best_decoded([model.warped(LinearWarp(f)) for f in self.grid.factors], waveforms)
