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

    @property
    def size(self) -> int:
        return 2 * self.emission.size

    def features(
        self, waveform: Float[Tensor, " sample"], times: Float[np.ndarray, " frame+1"]
    ) -> Float[Tensor, "frame 2*feature"]:
        """At a quarter and at three quarters of each of the network's frames, between `times`."""
        (features,), _ = self.frontend([waveform])
        within = times[:-1, None] + np.diff(times)[:, None] * [0.25, 0.75]
        frames = self.frontend.boundary_times(len(features))[1:-1].searchsorted(within)
        return features[torch.from_numpy(frames).to(features.device)].flatten(1)

    @full_precision
    def interpolated(
        self, scores: Float[Tensor, "frame state"], features: Float[Tensor, "frame 2*feature"]
    ) -> Float[Tensor, "frame state"]:
        halves = features.reshape(1, 2 * len(features), self.emission.size)
        gaussian = self.emission.score_states(halves)[0] / SCALE
        # The bound keeps denormal numbers, which are slow, out of the product.
        likelihoods = (gaussian - gaussian.amax(dim=1, keepdim=True)).clamp(min=-30).exp()
        matched = SCALE * (likelihoods @ self.shares.to(gaussian).T).log()
        return scores.lerp((matched[::2] + matched[1::2]) / 2, self.weight)
