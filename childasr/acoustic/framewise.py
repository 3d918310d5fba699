"""What the emissions that score each frame by itself have in common."""

from jaxtyping import Float
from torch import Tensor, nn


class Framewise(nn.Module):
    """They score every frame of the front end, and need no pass over the whole recording."""

    stride = 1

    def listen(self, features: Float[Tensor, "frame feature"]) -> Float[Tensor, "frame feature"]:
        return features
