"""Vocal tract length normalisation: the linear warp under which speech is most likely."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend import LinearWarp
from childasr.frontend.level import is_silent
from childasr.model import Model

_MOST_FACTORS = 500


@dataclass(frozen=True)
class Vtln:
    """Choose a factor by a grid search, which the likelihood's several peaks call for.

    Frames are scored under the mixture of all the model's states. That needs no first pass, whose
    errors would draw the choice towards no warp.
    """

    scope: str = "speaker"
    lowest: float = 0.8
    highest: float = 1.52
    spacing: float = 0.04
    frames: int = 1200
    """About this many frames of speech are scored at most, evenly spread over the audio."""

    def __post_init__(self) -> None:
        span = self.highest - self.lowest
        if not (self.lowest > 0 and self.spacing > 0 and 0 <= span < _MOST_FACTORS * self.spacing):
            raise SettingError(
                f"The factors from {self.lowest} to {self.highest} by {self.spacing} are no grid. "
                f"Make all three positive, with 1 to {_MOST_FACTORS} factors."
            )
        if self.frames < 1:
            raise SettingError(f"frames is {self.frames}. Make it greater than 0.")

    def __call__(self, model: Model, waveforms: Sequence[Float[Tensor, " sample"]]) -> Model:
        count = round((self.highest - self.lowest) / self.spacing) + 1
        factors = self.lowest + self.spacing * torch.arange(count)
        scores = self.log_likelihoods(model, waveforms, factors)
        if scores is None:
            return model
        factor = self.lowest + self.spacing * _peak(scores)
        return model.warped(LinearWarp(round(factor, 3)))

    @torch.no_grad()
    def log_likelihoods(
        self, model: Model, waveforms: Sequence[Tensor], factors: Float[Tensor, " factor"]
    ) -> Float[Tensor, " factor"] | None:
        """The log-likelihood of the speech under each factor; None if there is no speech."""
        frontend = model.frontend.warped(LinearWarp(factors[:, None]))
        frames = sum(map(len, waveforms)) / frontend.sample_rate / frontend.frame_period
        # Roughly half of a recording is speech.
        stride = max(round(frames / 2 / self.frames), 1)
        scores = []
        for spectra in map(model.spectra, waveforms):
            if not is_silent(spectra.power[0]):
                speech = (spectra.speech[0] > 0.5).nonzero()[::stride, 0]
                features = frontend.features(spectra)[:, 0, speech]
                scores.append(model.background(features).double().sum(dim=1))
        return torch.stack(scores).sum(dim=0) if scores else None


def _peak(scores: Tensor) -> float:
    """The place of the greatest score, refined by a parabola through it and its neighbours."""
    best = int(scores.argmax())
    if best in (0, len(scores) - 1):
        return best
    before, top, after = scores[best - 1 : best + 2].tolist()
    return best + (after - before) / (2 * (2 * top - before - after))
