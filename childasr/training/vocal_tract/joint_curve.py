"""A warp curve and the Gaussians, learnt together.

Stemmer (section 6.1) trains a classifier anew for every curve that he tries. Under a fixed
alignment the best Gaussians have a closed form, so here the gradient passes through their training.
"""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Float, Int
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.frontend import Frontend, SplineWarp
from childasr.frontend.warps import log_jacobian
from childasr.model import Model
from childasr.training.stage import Record, Speech, Workspace, curve_record
from childasr.training.vocal_tract.mel_curve import CurveStage, aligned_states

_BATCH, _STARVED = 16, 5.0


@dataclass(frozen=True)
class JointCurve(CurveStage):
    """Add the spline under which the states are told apart best, and fit the Gaussians to it."""

    iterations: PositiveInt = 40
    learning_rate: PositiveFloat = 0.08

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to(workspace.device)
        mixtures = as_mixtures(model.emission)
        batches = self.sample(model, speech, _BATCH, workspace)
        paths = [aligned_states(model, batch) for batch in batches]
        states = torch.cat([path[path >= 0] for path in paths]).long()

        def frames(frontend: Frontend) -> Float[Tensor, "frame feature"]:
            pairs = zip(batches, paths, strict=True)
            return torch.cat([frontend.features(b.spectra)[path >= 0] for b, path in pairs])

        curve = SplineWarp.identity(self.knots).to(model.device)
        frontend = model.frontend.warped(curve)
        optimizer = torch.optim.Adam(curve.parameters(), self.learning_rate, maximize=True)
        rates = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, self.iterations)
        for _ in range(self.iterations):
            objective = separation(frames(frontend), states, mixtures.variance_floor)
            (curve.log_rises.grad,) = torch.autograd.grad(objective, curve.log_rises)
            optimizer.step()
            rates.step()
            workspace.report(Record("objective", objective.item()))
        workspace.report(curve_record(frontend))

        with torch.no_grad():
            every, features = torch.arange(mixtures.states).to(states)[None], frames(frontend)
            occupancy = (states[:, None] == every).float()
            mixtures.update(mixtures.collect(features[None], every, occupancy[None]), _STARVED)
        return replace(model, frontend=frontend).to("cpu")


def separation(
    frames: Float[Tensor, "frame feature"], states: Int[Tensor, " frame"], floor: Tensor
) -> Float[Tensor, ""]:
    """The log-likelihood per frame, with the log Jacobian, of Gaussians fitted to these frames.

    They have a mean for each state and share a full covariance, so no linear map of the features
    changes it, and a projection that is learnt afterwards keeps the gain.
    """
    counts = states.bincount().clamp(min=1)
    sums = frames.new_zeros(len(counts), frames.shape[1]).index_add(0, states, frames)
    residuals = frames - (sums / counts[:, None]).index_select(0, states)
    return log_jacobian(frames, floor) - log_jacobian(residuals, floor)
