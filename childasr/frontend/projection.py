"""Linear maps at the end of the front end: a learnt projection, and one speaker's affine map."""

import torch
from jaxtyping import Float
from torch import Tensor, nn


class Projection(nn.Module):
    """Maps cepstra and their deltas to fewer features, which diagonal Gaussians suit better."""

    matrix: Tensor
    covariance: Tensor

    def __init__(
        self, matrix: Float[Tensor, "feature input"], covariance: Float[Tensor, "input input"]
    ) -> None:
        """`covariance` is the input's within states. It says what the map leaves out."""
        super().__init__()
        self.register_buffer("matrix", matrix.detach().float())
        self.register_buffer("covariance", covariance.float())

    def forward(self, features: Float[Tensor, "*any input"]) -> Float[Tensor, "*any feature"]:
        return features @ self.matrix.T.to(features)

    def inverse(self) -> Float[Tensor, "input feature"]:
        """From features to the likeliest inputs."""
        matrix, covariance = self.matrix.double(), self.covariance.double()
        return covariance @ matrix.T @ (matrix @ covariance @ matrix.T).inverse()

    def carry(
        self, linear_map: Float[Tensor, "input input"]
    ) -> tuple[Float[Tensor, "feature feature"], Float[Tensor, " feature"]]:
        """A map of the inputs as a map of the features, and the variance that it draws into them
        from the dimensions that were left out."""
        matrix, covariance = self.matrix.double(), self.covariance.double()
        back = self.inverse()
        left_out = covariance - back @ matrix @ covariance
        mapped = matrix @ linear_map.to(matrix)
        return (mapped @ back).float(), (mapped @ left_out @ mapped.T).diagonal().float()


class Affine(nn.Module):
    """`matrix` is [A b], and x becomes A x + b."""

    matrix: Tensor

    def __init__(self, matrix: Float[Tensor, "feature feature+1"]) -> None:
        super().__init__()
        self.register_buffer("matrix", matrix.detach().float())

    def forward(self, features: Float[Tensor, "*any feature"]) -> Float[Tensor, "*any feature"]:
        matrix = self.matrix.to(features)
        return torch.nn.functional.linear(features, matrix[:, :-1], matrix[:, -1])
