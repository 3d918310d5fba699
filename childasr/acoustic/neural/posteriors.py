"""A network as an emission: its posteriors over the states, divided by their priors."""

from collections.abc import Sequence

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.states.priors import log_priors

# Gaussians count again what a frame shares with its neighbours, so their scores are too sure, and
# the costs of a reading and the weights of a language model allow for that. A network's scores are
# multiplied by this, so that the same costs and weights suit it.
SCALE = 3.0


class Neural(nn.Module):
    """Any network, under one linear layer that scores the states.

    The network maps padded features and their lengths to `width` values for every `stride` frames.
    It needs a frame's neighbours, so it `listen`s once to a whole recording. The frames that result
    may be cut anywhere, as those for Gaussians may, and calling the emission only picks from them.
    """

    occupancy: Tensor

    def __init__(
        self,
        network: nn.Module,
        size: int,
        width: int,
        stride: int,
        occupancy: Float[Tensor, " state"],
        weights: Sequence[tuple[str, Tensor]] = (),
    ) -> None:
        """`size` is the number of features in a frame, and `occupancy` each state's frames."""
        super().__init__()
        self.network, self.output = network, nn.Linear(width, len(occupancy))
        self.size, self.width, self.stride = size, width, stride
        self.register_buffer("occupancy", occupancy.float())
        if weights:
            self.load_state_dict({**dict(weights), "occupancy": occupancy})
        self.eval()

    @property
    def states(self) -> int:
        return len(self.occupancy)

    @property
    def weights(self) -> tuple[tuple[str, Tensor], ...]:
        """As a model file holds them: in half precision, where that loses nothing."""
        return tuple(
            (name, own.half() if own.is_floating_point() and own.equal(_rounded(own)) else own)
            for name, own in self.state_dict().items()
            if name != "occupancy"
        )

    @torch.no_grad()
    def round_weights(self) -> None:
        """To half precision, which halves the model file."""
        for parameter in self.parameters():
            parameter.copy_(_rounded(parameter))

    def log_ratios(
        self, features: Float[Tensor, "batch frame feature"], lengths: Int[Tensor, " batch"]
    ) -> Float[Tensor, "batch frame/stride state"]:
        """log p(state | speech) - log p(state): the log-likelihood, less a constant per frame."""
        hidden = self.network(features, lengths)[:, : features.shape[1] // self.stride]
        return self.output(hidden).float().log_softmax(dim=2) - log_priors(self.occupancy)

    def listen(
        self, features: Float[Tensor, "frame feature"]
    ) -> Float[Tensor, "frame/stride state"]:
        if len(features) < self.stride:
            return self.occupancy.new_zeros(0, self.states)
        lengths = torch.tensor([len(features)], device=features.device)
        return SCALE * self.log_ratios(features[None].float(), lengths)[0]

    def forward(
        self,
        frames: Float[Tensor, "batch frame state"],
        states: Int[Tensor, "batch used"] | None = None,
    ) -> Float[Tensor, "batch frame used"]:
        """Each utterance's own list of states, or all states, from what `listen` gave."""
        if states is None:
            return frames.clone()
        return frames.gather(2, states[:, None].expand(*frames.shape[:2], -1))


def _rounded(values: Tensor) -> Tensor:
    return values.half().to(values.dtype)
