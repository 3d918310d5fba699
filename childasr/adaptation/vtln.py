"""Vocal tract length normalisation: the linear warp under which speech is most likely."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend import LinearWarp
from childasr.frontend.jacobian import log_jacobian
from childasr.frontend.level import is_silent, voiced_frames
from childasr.model import Model

_MOST_FACTORS = 500
_VOICED_SHARE = 0.35


@dataclass(frozen=True)
class Vtln:
    """Choose a factor on a grid, which the likelihood's several peaks call for.

    Voiced frames, which alone show the vocal tract's length, are scored under the mixture of all
    the model's states. That needs no first pass, whose errors would favour no warp.
    """

    scope: str = "speaker"
    lowest: float = 0.8
    highest: float = 1.52
    spacing: float = 0.04
    frames: int = 600
    """About this many frames are scored at most, evenly spread over the audio."""
    jacobian_weight: float = 0.5
    softness: float = 0.2
    """The factors are averaged, weighted by exp(log-likelihood per frame / softness). That steadies
    the choice between peaks of like height. At 0 the greatest alone counts."""

    def __post_init__(self) -> None:
        span = self.highest - self.lowest
        if not (self.lowest > 0 and self.spacing > 0 and 0 <= span < _MOST_FACTORS * self.spacing):
            raise SettingError(
                f"The factors from {self.lowest} to {self.highest} by {self.spacing} are no grid. "
                f"Make all three positive, with 1 to {_MOST_FACTORS} factors."
            )
        if self.frames < 1 or self.softness < 0:
            raise SettingError("Make frames at least 1, and softness at least 0.")

    @torch.no_grad()
    def __call__(self, model: Model, waveforms: Sequence[Float[Tensor, " sample"]]) -> Model:
        count = round((self.highest - self.lowest) / self.spacing) + 1
        factors = self.lowest + self.spacing * torch.arange(count, device=model.device)
        frames = self._warped_frames(model, waveforms, factors)
        if frames.shape[1] == 0:
            return model
        scores = model.background(frames).mean(dim=1)
        scores += self.jacobian_weight * log_jacobian(frames, model.emission.variance_floor)
        factor = factors @ (scores / max(self.softness, 1e-9)).softmax(dim=0)
        return model.warped(LinearWarp(round(factor.item(), 3)))

    def _warped_frames(
        self, model: Model, waveforms: Sequence[Tensor], factors: Float[Tensor, " factor"]
    ) -> Float[Tensor, "factor frame feature"]:
        frontend = model.frontend.warped(LinearWarp(factors[:, None]))
        total = sum(map(len, waveforms)) / frontend.sample_rate / frontend.frame_period
        stride = max(round(total * _VOICED_SHARE / self.frames), 1)
        frames = [factors.new_zeros(len(factors), 0, frontend.size)]
        for spectra in map(model.spectra, waveforms):
            if not is_silent(spectra.power[0]):
                chosen = voiced_frames(spectra, frontend.nyquist)[0].nonzero()[::stride, 0]
                frames.append(frontend.features(spectra)[:, 0, chosen])
        return torch.cat(frames, dim=1)
