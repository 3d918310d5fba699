"""The stages that adapt trained Gaussians to a little speech: MAP and MLLR."""

from dataclasses import dataclass
from functools import partial

from pydantic import PositiveFloat, PositiveInt

from childasr.acoustic.gaussian.linear_transforms import transformed_means
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import Sums
from childasr.training.gaussian.baum_welch import reestimate
from childasr.training.stage import ModelStage, Speech, Workspace, adaptable


@dataclass(frozen=True)
class Map(ModelStage):
    """Maximum a posteriori adaptation, in which the model stands in for its training speech.
    Each mean, variance, weight and transition moves as far as its own frames warrant."""

    prior_frames: PositiveFloat = 10.0
    iterations: PositiveInt = 3

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        prior = adaptable(model).expected_statistics()
        frames = self.prior_frames * (prior[..., :1] > 0).sum(dim=1, keepdim=True)
        prior *= frames / prior[..., :1].sum(dim=1, keepdim=True)
        stays = frames[:, 0] * model.transitions.log_probabilities.detach().exp()
        maximise = partial(_update, {"emission": prior, "transitions": stays})
        reestimate(model, maximise, Batches(model, speech, workspace), workspace, self.iterations)
        return model


def _update(prior: Sums, emission: GaussianMixtures, transitions: Transitions, sums: Sums) -> None:
    trained = emission.occupancy.clone()
    emission.update(sums["emission"] + prior["emission"].to(trained.device), starved=0)
    # The states' priors stay those of the training speech, of which there was more.
    emission.occupancy.copy_(trained)
    transitions.update(sums["transitions"] + prior["transitions"].to(trained.device))


@dataclass(frozen=True)
class Mllr(ModelStage):
    """Maximum likelihood linear regression: an affine map of the means for each regression class
    that the speech can feed. Means move together, so unseen ones move too."""

    classes: PositiveInt = 32
    least_frames: PositiveFloat = 1500.0
    prior_frames: PositiveFloat = 500.0
    iterations: PositiveInt = 3

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        maximise = partial(self._maximise, adaptable(model.to("cpu")))
        reestimate(model, maximise, Batches(model, speech, workspace), workspace, self.iterations)
        return model

    def _maximise(
        self, original: GaussianMixtures, emission: GaussianMixtures, _: Transitions, sums: Sums
    ) -> None:
        original = original.to(emission.means.device)
        limits = self.classes, self.least_frames, self.prior_frames
        emission.means.copy_(transformed_means(original, sums["emission"], *limits))
