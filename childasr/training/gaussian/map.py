"""Maximum a posteriori adaptation: the model stands in for the speech that it was trained on."""

from dataclasses import dataclass
from functools import partial

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import Sums
from childasr.training.gaussian.baum_welch import reestimate
from childasr.training.stage import ModelStage, Speech, Workspace, adaptable


@dataclass(frozen=True)
class Map(ModelStage):
    """Move each mean, variance, weight and transition as far as its own frames warrant."""

    prior_frames: PositiveFloat = 10.0
    iterations: PositiveInt = 3

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        prior = adaptable(model).expected_statistics()
        frames = self.prior_frames * (prior[..., :1] > 0).sum(dim=1, keepdim=True)
        prior *= frames / prior[..., :1].sum(dim=1, keepdim=True)
        stays = frames[:, 0] * model.transitions.log_probabilities.detach().exp()
        batches = Batches(model, speech, workspace)
        reestimate(model, partial(_maximise, prior, stays), batches, workspace, self.iterations)
        return model


def _maximise(
    emission_prior: Tensor,
    transition_prior: Tensor,
    emission: GaussianMixtures,
    transitions: Transitions,
    sums: Sums,
) -> None:
    trained = emission.occupancy.clone()
    emission.update(sums["emission"] + emission_prior.to(trained.device), starved=0)
    # The states' priors stay those of the training speech, of which there was more.
    emission.occupancy.copy_(trained)
    transitions.update(sums["transitions"] + transition_prior.to(trained.device))
