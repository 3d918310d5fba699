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
from childasr.training.engine.fitting import Iterations, Sums
from childasr.training.stage import LIKELIHOOD, Workspace

Maximisation: TypeAlias = Callable[[Any, Transitions, Sums], None]
"""An M-step: it changes the emission and the transitions in place, given the `expectations`."""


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
    maximise: Maximisation,
    batches: Batches,
    workspace: Workspace,
    iterations: int,
    tolerance: float = -inf,
) -> None:
    """Change the model in place, until an iteration gains less than `tolerance` per frame."""
    emission = as_gaussian(model.emission)
    # Each size has a curve of its own: EM never lowers the likelihood, but splitting may.
    tag, parts = f"{LIKELIHOOD}/{emission.components:02}_gaussians", (emission, model.transitions)
    em = Iterations(parts, expectations, maximise, tag, workspace, tolerance)
    em.fit(batches, f"size-{emission.components}", iterations)
