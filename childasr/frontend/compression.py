"""A learnt curve in place of the logarithm, from Stemmer's outlook."""

import math
from typing import Self

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.frontend.warps import learnable

# The knots span these levels, relative to the mean power of the speech.
_LOWEST_DB, _HIGHEST_DB = -50.0, 20.0


class Compression(nn.Module):
    """A rising, piecewise linear function of log energy. With slopes of one it changes nothing."""

    def __init__(self, log_slopes: Float[Tensor, " piece"]) -> None:
        super().__init__()
        self.log_slopes = learnable(log_slopes)

    @classmethod
    def identity(cls, pieces: int) -> Self:
        return cls(torch.zeros(pieces))

    def forward(self, levels: Float[Tensor, "*any"]) -> Float[Tensor, "*any"]:
        slopes = self.log_slopes.to(levels).exp()
        knots = torch.linspace(_LOWEST_DB, _HIGHEST_DB, len(slopes) + 1)[1:-1] * math.log(10) / 10
        return slopes[0] * levels + (levels[..., None] - knots.to(levels)).relu() @ slopes.diff()
