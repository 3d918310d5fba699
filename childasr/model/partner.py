"""Gaussians whose log scores are interpolated with a network's."""

from dataclasses import dataclass

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.emission import Gaussian
from childasr.acoustic.neural.posteriors import SCALE
from childasr.frontend import Frontend
from childasr.runtime.precision import full_precision


@dataclass(frozen=True, eq=False)
class Partner:
    frontend: Frontend
    emission: Gaussian
    shares: Float[Tensor, "state partner_state"]
    """How each of the network's states is made up of the partner's."""
    weight: float

    def modules(self) -> list[nn.Module]:
        return [self.emission, *self.frontend.modules()]

    @full_precision
    def interpolated(
        self,
        scores: Float[Tensor, "frame state"],
        waveform: Float[Tensor, " sample"],
        times: Float[np.ndarray, " frame+1"],
    ) -> Float[Tensor, "frame state"]:
        """`times` are the boundaries of the network's frames."""
        features, (length,) = self.frontend([waveform])
        if length == 0:
            return scores
        gaussian = self.emission.score_states(features)[0] / SCALE
        # The bound keeps denormal numbers, which are slow, out of the product.
        likelihoods = (gaussian - gaussian.amax(dim=1, keepdim=True)).clamp(min=-30).exp()
        matched = SCALE * (likelihoods @ self.shares.to(gaussian).T).log()
        # The mean of the partner's frames at a quarter and at three quarters of each of ours.
        within = times[:-1, None] + np.diff(times)[:, None] * [0.25, 0.75]
        frames = self.frontend.boundary_times(len(gaussian))[1:-1].searchsorted(within)
        resampled = matched[torch.from_numpy(frames).to(gaussian.device)].mean(dim=1)
        return scores.lerp(resampled, self.weight)
