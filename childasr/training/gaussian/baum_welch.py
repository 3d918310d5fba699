"""Baum-Welch training to convergence, doubling the Gaussians until there are enough."""

from dataclasses import dataclass, replace

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixing_up import mix_up
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.errors import require_positive
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import Sums
from childasr.training.gaussian.expectation import reestimate
from childasr.training.stage import ModelStage, Speech, Workspace


@dataclass(frozen=True)
class BaumWelch(ModelStage):
    """Train emissions and transitions by EM, at each size from the model's up to `components`."""

    components: int = 1
    tolerance: float = 0.1
    """A size has converged when an iteration gains less log-likelihood per frame than this."""
    max_iterations: int = 20
    frames_per_component: float = 20.0
    """A state is given no more Gaussians than its frames can feed at this rate."""
    starved: float = 5.0
    """A Gaussian with fewer frames is not moved, and is dropped at the next split."""

    def __post_init__(self) -> None:
        require_positive(self, "components", "max_iterations", "frames_per_component", "starved")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        batches = Batches(model, speech, workspace)
        while True:
            limits = self.max_iterations, self.tolerance
            reestimate(model, self._maximise, batches, workspace, *limits)
            size = as_gaussian(model.emission).components
            if size >= self.components or not isinstance(model.emission, GaussianMixtures):
                return model
            size = min(2 * size, self.components)
            emission = mix_up(model.emission, size, self.frames_per_component, self.starved)
            model = replace(model, emission=emission)

    def _maximise(self, emission: GaussianMixtures, transitions: Transitions, sums: Sums) -> None:
        emission.update(sums["emission"], self.starved)
        transitions.update(sums["transitions"])
