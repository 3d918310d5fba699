"""A sample of a speaker's voiced frames, on which warps are judged with no transcript."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.frontend import Frontend, Spectra
from childasr.frontend.jacobian import log_jacobian
from childasr.frontend.level import is_silent, voiced_frames
from childasr.model import Model

_VOICED_SHARE = 0.35


class VoicedSample(NamedTuple):
    """The spectra of the recordings that hold speech, and the frames chosen from each."""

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
