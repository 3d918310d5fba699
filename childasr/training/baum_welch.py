"""Baum-Welch training to convergence, doubling the Gaussians until there are enough."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch

from childasr.acoustic.mixing_up import mix_up
from childasr.corpus.utterance import Utterance
from childasr.hmm import forward
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.batches import Batch, Batches
from childasr.training.fitting import SummingModule, fit
from childasr.training.stage import LIKELIHOOD, Workspace, require_positive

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
        batches = Batches(model, utterances, workspace.features)
        while True:
            size = model.emission.components
            fit(_Reestimation(model, self, workspace), batches, f"size-{size}", self.max_iterations)
            if size >= self.components:
                return replace(recognizer, model=model)
            size = min(2 * size, self.components)
            emission = mix_up(model.emission, size, self.frames_per_component, self.starved)
            model = replace(model, emission=emission)


class _Reestimation(SummingModule):
    def __init__(self, model: Model, settings: BaumWelch, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.emission, self.transitions = model.emission, model.transitions
        self.settings = settings

    def statistics(self, batch: Batch) -> dict[str, torch.Tensor]:
        graph, states = self.transitions(batch.graph).compact()
        with torch.no_grad():
            log_emissions = self.emission(batch.features, states)
        scores = forward(log_emissions.requires_grad_(), graph, batch.lengths)
        occupancy, counts = torch.autograd.grad(
            scores.sum(), [log_emissions, self.transitions.log_probabilities]
        )
        return {
            "emission": self.emission.collect(batch.features, states, occupancy),
            "transitions": counts.double(),
            "log_likelihood": scores.detach().double().sum(),
            "frames": batch.lengths.sum(),
        }

    def update(self, sums: dict[str, torch.Tensor]) -> None:
        self.emission.update(sums["emission"], self.settings.starved)
        self.transitions.update(sums["transitions"])
        # Each size has a curve of its own: EM never lowers the likelihood, but splitting may.
        tag = f"{LIKELIHOOD}/{self.emission.components:02}_gaussians"
        self.report(tag, float(sums["log_likelihood"] / sums["frames"]))
        history = torch.tensor([record.value for record in self.records], dtype=torch.double)
        if (
            len(history) >= _LEAST_ITERATIONS
            and history[-1] - history[-2] < self.settings.tolerance
        ):
            self.trainer.should_stop = True
