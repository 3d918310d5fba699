"""The first stage: every phone starts as the same Gaussian."""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import GaussianMixtures, estimate, moments
from childasr.errors import InputError, require_positive
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.data.extraction import with_prior_mean
from childasr.training.stage import ModelStage, Speech, Workspace

# Pauses start from this share of each utterance's frames, the quietest.
_QUIET_SHARE = 0.15


@dataclass(frozen=True)
class FlatStart(ModelStage):
    """Start all phones at the mean and variance of the speech, and pauses at its quiet frames."""

    variance_floor: float = 0.05
    """No variance will fall below this share of the variance of all frames."""

    def __post_init__(self) -> None:
        require_positive(self, "variance_floor")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = replace(model, frontend=with_prior_mean(model.frontend, speech))
        # The first cepstrum is the level.
        projection = model.frontend.projection
        level = projection.inverse()[0] if projection else torch.eye(model.frontend.size)[0]
        everything, quiet = Batches(model, speech, workspace).total(_moments, level).cpu()
        _, _, variances = estimate(everything)
        if not (variances > 1e-8).all():
            raise InputError("The training recordings are silent. Check that they hold speech.")
        statistics = everything.repeat(model.tying.states, 1)
        statistics[model.tying.pause_states] = quiet
        emission = GaussianMixtures.from_statistics(statistics, self.variance_floor * variances)
        return replace(model, emission=emission)


def _moments(level: Float[Tensor, " feature"], batch: FeatureBatch) -> Float[Tensor, "2 moment"]:
    """Of all frames, and of the quiet ones."""
    energy = (batch.features @ level.to(batch.features)).where(batch.inside, torch.nan)
    low = energy <= energy.nanquantile(_QUIET_SHARE, dim=1, keepdim=True)
    chosen = (torch.stack([batch.inside, low]) * batch.frame_weights).flatten(1).double()
    return chosen @ moments(batch.features.flatten(0, 1).double())
