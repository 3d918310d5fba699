"""A spline over the mel curve for each speaker, learnt by gradient with no transcript."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor

from childasr.adaptation.step import Transcripts, Waveforms
from childasr.adaptation.vtln import VoicedSample
from childasr.errors import SettingError
from childasr.frontend import FactorGrid, LinearWarp, SplineWarp
from childasr.model import Model


@dataclass(frozen=True)
class SpeakerCurve:
    """Add a spline to the model's warps, such as a group's curve, and hold it near no change.

    The objective is VTLN's, less two penalties on the spline's log rises. The first fades as the
    voiced speech grows. The second, on their differences, keeps the curve smooth.
    """

    scope: str = "speaker"
    knots: int = 12
    starts: FactorGrid = FactorGrid(0.76, 1.24, 13)
    """The spline starts between the likeliest of these linear warps, as VTLN would."""
    frames: int = 600
    iterations: int = 8
    learning_rate: float = 0.03
    jacobian_weight: float = 0.5
    softness: float = 0.2
    prior_seconds: float = 3.0
    """The first penalty is this, over the seconds of voiced speech, times the sum of squares."""
    stiffness: float = 1.0
    needs_no_words: ClassVar[bool] = True

    def __post_init__(self) -> None:
        SplineWarp.identity(self.knots)
        if min(self.frames, self.learning_rate, self.softness) <= 0:
            raise SettingError("Make frames, learning_rate and softness greater than 0.")
        if min(self.iterations, self.prior_seconds, self.stiffness) < 0:
            raise SettingError("Make iterations, prior_seconds and stiffness at least 0.")

    @torch.enable_grad()
    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        sample = VoicedSample.of(model, waveforms, self.frames)
        if not sample.seconds:
            return model
        frozen = model.to(model.device)
        frozen.modules().requires_grad_(False)

        def objective(curve: SplineWarp) -> Tensor:
            rises = curve.log_rises - curve.log_rises.mean(dim=-1, keepdim=True)
            prior = self.prior_seconds / sample.seconds * rises.square().sum(dim=-1)
            score = sample.score(frozen.warped(curve), self.jacobian_weight)
            return score - prior.view_as(score)

        linear = LinearWarp(torch.tensor(self.starts.factors)[:, None])
        starts = SplineWarp.through(linear, model.frontend.nyquist, self.knots).to(model.device)
        with torch.no_grad():
            start = (objective(starts) / self.softness).softmax(dim=0) @ starts.log_rises[:, 0]
        curve = SplineWarp(start.clone())
        optimizer = torch.optim.Adam(curve.parameters(), self.learning_rate, maximize=True)
        for iteration in range(self.iterations):
            optimizer.param_groups[0]["lr"] = self.learning_rate * (1 - iteration / self.iterations)
            optimizer.zero_grad()
            bending = (curve.log_rises - start).diff().square().sum()
            (objective(curve) - self.stiffness * bending).backward()
            optimizer.step()
        return model.warped(curve)
