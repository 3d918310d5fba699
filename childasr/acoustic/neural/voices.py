"""A small network that says whose voice each frame holds, from another network's input."""

from typing import NamedTuple, Self

from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.contract import Lengths
from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.acoustic.neural.convolutions import Convolutions
from childasr.acoustic.neural.network import Weights, stored_weights

EMBEDDING = 24


class VoiceOutputs(NamedTuple):
    speech: Float[Tensor, "*batch frame"]
    """The log-odds that anyone speaks."""
    child: Float[Tensor, "*batch frame"]
    """The log-odds of a child against an adult, from this moment alone."""
    embedding: Float[Tensor, "*batch frame embedding"]
    """Within a recording, it points one way for each voice."""

    @classmethod
    def of(cls, voices: Float[Tensor, "*batch frame value"]) -> Self:
        return cls(voices[..., 0], voices[..., 1], voices[..., 2:])


class RoleDetector(nn.Module):
    """It reads the first `network.size` features: of an encoder's, those of its lowest layers."""

    def __init__(self, network: Convolutions | CausalConvolutions, weights: Weights = ()) -> None:
        super().__init__()
        self.network, self.output = network, nn.Linear(network.width, 2 + EMBEDDING)
        self.eval()
        if weights:
            self.load_state_dict(dict(weights))

    @property
    def weights(self) -> Weights:
        return stored_weights(self.state_dict())

    def forward(
        self, features: Float[Tensor, "batch frame feature"], lengths: Lengths
    ) -> Float[Tensor, "batch frame/stride value"]:
        """What `VoiceOutputs.of` takes apart."""
        return self.output(self.network(features[..., : self.network.size].float(), lengths))
