"""Linear discriminant analysis, then the rotation that best suits diagonal Gaussians."""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from pydantic import NonNegativeInt, PositiveFloat
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.errors import SettingError
from childasr.frontend.projection import Projection
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.stage import ModelStage, Speech, Workspace

# Each state's covariance starts from this many frames of average speech, so it can be inverted.
_PRIOR_FRAMES = 5
# Pauses are nearly half of all frames, and would otherwise choose the directions.
_PAUSE_WEIGHT = 0.1
_ROTATION_SWEEPS = 25


@dataclass(frozen=True)
class LearnProjection(ModelStage):
    """Project the features so as to part the states, and restart with one Gaussian for each."""

    features: NonNegativeInt = 32
    """At most as many as the front end has. With 0 the stage does nothing."""
    variance_floor: PositiveFloat = 0.4

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        if self.features == 0:
            return model
        if model.frontend.projection:
            raise SettingError(
                "The model has a projection already. Take one of the two stages out."
            )
        sums = Batches(model, speech, workspace).total(_outer_sums, model).cpu()
        sums += _PRIOR_FRAMES * sums.sum(dim=0) / sums[:, 0, 0].sum()
        counts = sums[:, 0, 0]
        means = sums[:, 0, 1:] / counts[:, None]
        covariances = sums[:, 1:, 1:] / counts[:, None, None] - means[:, :, None] * means[:, None]
        weights = counts.clone()
        weights[model.tying.pause_states] *= _PAUSE_WEIGHT
        weights /= weights.sum()

        # The floor keeps a front end whose features depend on each other from a singular matrix.
        covariances += as_gaussian(model.emission).variance_floor.diag() / 1000
        within = torch.einsum("s,sij->ij", weights, covariances)
        matrix = discriminants(means, weights, within)[: self.features]
        matrix = diagonalising_rotation(matrix @ covariances @ matrix.T, weights) @ matrix

        variances = (matrix @ covariances @ matrix.T).diagonal(dim1=1, dim2=2)
        emission = GaussianMixtures.of(
            torch.zeros(len(counts), 1),
            (means @ matrix.T)[:, None],
            variances[:, None],
            self.variance_floor * weights @ variances,
            counts,
        )
        frontend = replace(model.frontend, projection=Projection(matrix, within))
        return replace(model, frontend=frontend, emission=emission)


def discriminants(
    means: Float[Tensor, "state input"], weights: Float[Tensor, " state"], within: Tensor
) -> Float[Tensor, "direction input"]:
    """Directions of unit variance within states, by falling variance between them."""
    whiten = torch.linalg.cholesky(within).inverse()
    centred = (means - weights @ means) @ whiten.T
    return torch.linalg.eigh(centred.T * weights @ centred).eigenvectors.flip(1).T @ whiten


def diagonalising_rotation(
    covariances: Float[Tensor, "state feature feature"], weights: Float[Tensor, " state"]
) -> Float[Tensor, "feature feature"]:
    """The map under which diagonal Gaussians are likeliest: MLLT, row by row (Gales, 1999)."""
    rotation = torch.eye(covariances.shape[1], dtype=covariances.dtype)
    for _ in range(_ROTATION_SWEEPS):
        variances = (rotation @ covariances @ rotation.T).diagonal(dim1=1, dim2=2)
        scatters = torch.einsum("si,sjk->ijk", weights[:, None] / variances, covariances)
        for row, scatter in enumerate(scatters):
            cofactors = rotation.inverse()[:, row]
            direction = torch.linalg.solve(scatter, cofactors)
            rotation[row] = direction / (cofactors @ direction).sqrt()
    return rotation


@torch.no_grad()
def _outer_sums(model: Model, batch: FeatureBatch) -> Float[Tensor, "state 1+input 1+input"]:
    """For each state, the sum of the outer product of (1, x) over the frames aligned to it."""
    size = 1 + model.frontend.size
    sums = torch.zeros(model.tying.states, size, size, dtype=torch.double, device=model.device)
    path = batch.path(model)
    states = batch.graph.columns_along(path)[path >= 0]
    states, order = states.sort(stable=True)
    frames = torch.nn.functional.pad(batch.features, (1, 0), value=1).double()
    frames = (frames * batch.weights.sqrt()[:, None, None])[path >= 0][order]
    present, counts = states.unique_consecutive(return_counts=True)
    if len(present):
        sums[present] += torch.stack([rows.T @ rows for rows in frames.split(counts.tolist())])
    return sums
