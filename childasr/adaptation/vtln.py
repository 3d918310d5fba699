"""Vocal tract length normalisation: the linear warp under which speech is most likely."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple, Self

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.emission import as_gaussian, as_mixtures
from childasr.adaptation.step import Transcripts, Waveforms, best_decoded
from childasr.errors import SettingError
from childasr.frontend import FactorGrid, Frontend, LinearWarp, Spectra
from childasr.frontend.level import is_silent, voiced_frames
from childasr.frontend.warps import log_jacobian
from childasr.model import Model

_GRID = FactorGrid(0.8, 1.6, 21)
_VOICED_SHARE = 0.35


class VoicedSample(NamedTuple):
    """What warps are judged on, with no transcript: the spectra of a speaker's recordings that
    hold speech, and the voiced frames chosen from each."""

    spectra: list[Spectra]
    chosen: list[Int[Tensor, " frame"]]
    seconds: float
    """How long all the voiced speech lasts, chosen or not."""

    @classmethod
    def of(
        cls, model: Model, waveforms: Sequence[Tensor], frames: int, unvoiced_too: bool = False
    ) -> Self:
        """About `frames` frames at most, evenly spread over the audio."""
        frontend = model.frontend
        total = sum(map(len, waveforms)) / frontend.sample_rate / frontend.frame_period
        stride = max(round(total * _VOICED_SHARE / frames), 1)
        spectra = [s for s in map(model.spectra, waveforms) if not is_silent(s.power[0])]
        masks = [
            s.speech > 0.5 if unvoiced_too else voiced_frames(s, frontend.nyquist) for s in spectra
        ]
        seconds = sum(int(mask.sum()) for mask in masks) * frontend.frame_period
        return cls(spectra, [mask[0].nonzero()[::stride, 0] for mask in masks], seconds)

    def features(self, frontend: Frontend) -> Float[Tensor, "*warp frame feature"]:
        pairs = zip(self.spectra, self.chosen, strict=True)
        return torch.cat([frontend.features(s)[..., 0, chosen, :] for s, chosen in pairs], dim=-2)

    def score(self, model: Model, jacobian_weight: float) -> Float[Tensor, "*warp"]:
        """The log-likelihood per frame, whatever was said, under each of the model's warps."""
        frames = self.features(model.frontend)
        likelihood = model.background(frames.reshape(-1, *frames.shape[-2:])).mean(dim=1)
        jacobian = log_jacobian(frames, as_gaussian(model.emission).variance_floor)
        return likelihood.view_as(jacobian) + jacobian_weight * jacobian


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
