"""One speaker's affine map of the finished features."""

import torch
from jaxtyping import Float
from torch import Tensor, nn


class Affine(nn.Module):
    """`matrix` is [A b], and x becomes A x + b."""

    matrix: Tensor

    def __init__(self, matrix: Float[Tensor, "feature feature+1"]) -> None:
        super().__init__()
        self.register_buffer("matrix", matrix.detach().float())

    def forward(self, features: Float[Tensor, "*any feature"]) -> Float[Tensor, "*any feature"]:
        matrix = self.matrix.to(features)
        return torch.nn.functional.linear(features, matrix[:, :-1], matrix[:, -1])
