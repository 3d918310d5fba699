"""Expectation-maximisation (EM). Baum-Welch, MAP and MLLR differ only in their M-steps."""

from collections.abc import Callable
from math import inf
from typing import Any, TypeAlias

import torch
from torch import Tensor

from childasr.acoustic.contract import Emission
from childasr.acoustic.emission import as_gaussian
from childasr.hmm import forward
from childasr.hmm.transitions import Transitions, with_transitions
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.engine.fitting import SummingModule, fit
from childasr.training.stage import LIKELIHOOD, Workspace

Maximisation: TypeAlias = Callable[[Any, Transitions, dict[str, Tensor]], None]
"""An M-step: it changes the emission and the transitions in place, given the `expectations`."""

# Freshly split Gaussians take an iteration or two to part, and gain little until they have.
_LEAST_ITERATIONS = 4


@torch.enable_grad()
def expectations(
    emission: Emission, transitions: Transitions, batch: FeatureBatch
) -> dict[str, Tensor]:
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
        "log_likelihood": scores.detach().double().where(batch.lengths > 0, 0)
        @ batch.weights.double(),
        "frames": batch.lengths.double() @ batch.weights.double(),
    }


def emission_statistics(model: Model, batch: FeatureBatch) -> Tensor:
    return expectations(model.emission, model.transitions, batch)["emission"]


def reestimate(
    model: Model,
    maximise: Maximisation,
    batches: Batches,
    workspace: Workspace,
    iterations: int,
    tolerance: float = -inf,
) -> None:
    """Change the model in place, until an iteration gains less than `tolerance` per frame."""
    module = _Reestimation(model, maximise, tolerance, workspace)
    fit(module, batches, f"size-{module.emission.components}", iterations)


class _Reestimation(SummingModule):
    def __init__(
        self, model: Model, maximise: Maximisation, tolerance: float, workspace: Workspace
    ) -> None:
        super().__init__(workspace)
        self.emission, self.transitions = as_gaussian(model.emission), model.transitions
        self.maximise, self.tolerance = maximise, tolerance

    def statistics(self, batch: FeatureBatch) -> dict[str, Tensor]:
        return expectations(self.emission, self.transitions, batch)

    @torch.no_grad()
    def update(self, sums: dict[str, Tensor]) -> None:
        self.maximise(self.emission, self.transitions, sums)
        # Each size has a curve of its own: EM never lowers the likelihood, but splitting may.
        tag = f"{LIKELIHOOD}/{self.emission.components:02}_gaussians"
        self.report(tag, float(sums["log_likelihood"] / sums["frames"]))
        history = torch.tensor([record.value for record in self.records], dtype=torch.double)
        if len(history) >= _LEAST_ITERATIONS and history[-1] - history[-2] < self.tolerance:
            self.trainer.should_stop = True
