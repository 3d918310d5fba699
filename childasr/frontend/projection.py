"""A learnt linear map at the end of the front end."""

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
