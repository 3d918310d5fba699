"""Expectation-maximisation (EM), and Baum-Welch training, which doubles the Gaussians."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import Any

import torch
from torch import Tensor

from childasr.acoustic.contract import Emission
from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, mix_up
from childasr.errors import require_positive
from childasr.hmm import forward
from childasr.hmm.transitions import Transitions, with_transitions
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.engine.fitting import Iterations, Sums
from childasr.training.stage import LIKELIHOOD, ModelStage, Speech, Workspace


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


@torch.enable_grad()
def expectations(emission: Emission, transitions: Transitions, batch: FeatureBatch) -> Sums:
    """Sums that add up over batches. The occupancies and counts are the gradient of `forward`."""
    table = transitions.log_probabilities.detach().requires_grad_()
    graph, states = with_transitions(batch.graph, table).compact()
    with torch.no_grad():
        log_emissions = as_gaussian(emission).score_states(batch.features, states)
    scores = forward(log_emissions.requires_grad_(), graph, batch.lengths)
    occupancy, counts = torch.autograd.grad(scores, [log_emissions, table], batch.weights)
    return {
        "emission": as_gaussian(emission).collect(batch.features, states, occupancy),
        "transitions": counts.double(),
        "objective": scores.detach().double().where(batch.lengths > 0, 0) @ batch.weights.double(),
        "frames": batch.lengths.double() @ batch.weights.double(),
    }


def emission_statistics(model: Model, batch: FeatureBatch) -> Tensor:
    return expectations(model.emission, model.transitions, batch)["emission"]


def reestimate(
    model: Model,
    maximise: Callable[[Any, Transitions, Sums], None],
    batches: Batches,
    workspace: Workspace,
    iterations: int,
    tolerance: float = -inf,
) -> None:
    """Until an iteration gains less than `tolerance` per frame. The M-step, `maximise`, changes
    the emission and the transitions in place, given the `expectations`."""
    emission = as_gaussian(model.emission)
    # Each size has a curve of its own: EM never lowers the likelihood, but splitting may.
    tag, parts = f"{LIKELIHOOD}/{emission.components:02}_gaussians", (emission, model.transitions)
    em = Iterations(parts, expectations, maximise, tag, workspace, tolerance)
    em.fit(batches, f"size-{emission.components}", iterations)
