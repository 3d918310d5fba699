"""A network as an emission: its posteriors over the states, divided by their priors."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.contract import Lengths, Scores
from childasr.acoustic.neural.network import (
    Blueprint,
    NetworkEmission,
    Weights,
    built,
    stored_weights,
)
from childasr.acoustic.states.tying import log_priors
from childasr.runtime.precision import at_least_float32

# The acoustic scale of a network. Gaussians count again what a frame shares with its neighbours,
# so their scores are overconfident, and language model weights and the costs of miscues allow for
# that. Multiplied by this, a network's scores suit the same weights and costs.
SCALE = 3.0
# As a share of the mean prior. It bounds the reward for a state that is never seen.
_LEAST_PRIOR = 0.01


class Neural(NetworkEmission):
    """Any network, under one linear layer that scores the states.

    The network maps padded features and their lengths to `width` values for every `stride` frames.
    """

    def __init__(
        self,
        network: nn.Module | Blueprint,
        size: int,
        width: int,
        stride: int,
        occupancy: Float[Tensor, " state"],
        weights: Weights = (),
        fingerprint: Sequence[float] = (),
    ) -> None:
        """`weights` and `fingerprint` come from a model file."""
        super().__init__()
        self.network, self.output = built(network, size, stride), nn.Linear(width, len(occupancy))
        self.size, self.width, self.stride = size, width, stride
        self.register_buffer("occupancy", occupancy.float())
        self.eval()
        if weights:
            self.load_state_dict({**dict(weights), "occupancy": occupancy})
        self.check_fingerprint(fingerprint)

    @property
    def weights(self) -> Weights:
        state = self.state_dict()
        return stored_weights({name: state[name] for name in state if name != "occupancy"})

    def run(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        frames = features.shape[1] // self.stride
        return self.network(features, lengths)[:, :frames], lengths // self.stride

    def scores_of(self, output: Float[Tensor, "batch frame width"]) -> Scores:
        """`SCALE` times log p(state | speech) - log p(state), from the network's output.

        That difference is the log-likelihood, less a constant for each frame.
        """
        log_posteriors = at_least_float32(self.output(output)).log_softmax(dim=-1)
        return SCALE * (log_posteriors - log_priors(self.occupancy))


class ScaledLikelihoods(nn.Module):
    """The last layer of a hybrid network: logits to log p(state | speech) - log p(state).

    The priors are a running mean of the posteriors in training, as a batch norm's statistics are.
    Without them, `HmmLoss` rewards a network that calls nearly every frame a pause.
    """

    priors: Tensor

    def __init__(self, states: int, momentum: float = 0.05) -> None:
        super().__init__()
        self.momentum = momentum
        self.register_buffer("priors", torch.full((states,), 1 / states))

    def forward(self, logits: Scores, lengths: Lengths) -> tuple[Scores, Lengths]:
        log_posteriors = at_least_float32(logits).log_softmax(dim=2)
        if self.training:
            inside = torch.arange(logits.shape[1]).to(lengths) < lengths[:, None]
            if len(posteriors := log_posteriors.detach()[inside.to(logits.device)].exp()):
                self.priors.lerp_(posteriors.mean(dim=0).to(self.priors), self.momentum)
        return log_posteriors - (self.priors + _LEAST_PRIOR / len(self.priors)).log(), lengths
