"""Maximum likelihood linear regression: means move together, so unseen ones move too."""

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
class Mllr(ModelStage):
    """An affine map of the means for each regression class that the speech can feed."""

    classes: PositiveInt = 32
    least_frames: PositiveFloat = 1500.0
    prior_frames: PositiveFloat = 500.0
    iterations: PositiveInt = 3

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        maximise = partial(self._maximise, adaptable(model.to("cpu")))
        batches = Batches(model, speech, workspace)
        reestimate(model, maximise, batches, workspace, self.iterations)
        return model

    def _maximise(
        self, original: GaussianMixtures, emission: GaussianMixtures, _: Transitions, sums: Sums
    ) -> None:
        original = original.to(emission.means.device)
        limits = self.classes, self.least_frames, self.prior_frames
        emission.means.copy_(transformed_means(original, sums["emission"], *limits))
