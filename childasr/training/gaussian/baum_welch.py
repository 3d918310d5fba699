"""Baum-Welch training to convergence, doubling the Gaussians until there are enough."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixing_up import mix_up
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.corpus.utterance import Utterance
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import fit
from childasr.training.gaussian.expectation import Reestimation
from childasr.training.stage import Workspace, require_positive

# Freshly split Gaussians take an iteration or two to part, and gain little until they have.
_LEAST_ITERATIONS = 4


@dataclass(frozen=True)
class BaumWelch:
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

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        batches = Batches(model, utterances, workspace)
        while True:
            size = as_gaussian(model.emission).components
            fit(_Maximisation(model, self, workspace), batches, f"size-{size}", self.max_iterations)
            if size >= self.components or not isinstance(model.emission, GaussianMixtures):
                return replace(recognizer, model=model)
            size = min(2 * size, self.components)
            emission = mix_up(model.emission, size, self.frames_per_component, self.starved)
            model = replace(model, emission=emission)


class _Maximisation(Reestimation):
    def __init__(self, model: Model, settings: BaumWelch, workspace: Workspace) -> None:
        super().__init__(model, workspace)
        self.settings = settings

    def update(self, sums: dict[str, torch.Tensor]) -> None:
        self.emission.update(sums["emission"], self.settings.starved)
        self.transitions.update(sums["transitions"])
        self.report_likelihood(sums)
        history = torch.tensor([record.value for record in self.records], dtype=torch.double)
        if (
            len(history) >= _LEAST_ITERATIONS
            and history[-1] - history[-2] < self.settings.tolerance
        ):
            self.trainer.should_stop = True
