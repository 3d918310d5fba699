"""The E-step that Baum-Welch, MAP, MLLR and interpolation share."""

import torch
from torch import Tensor

from childasr.acoustic.contract import Emission
from childasr.acoustic.emission import as_gaussian
from childasr.hmm import forward
from childasr.hmm.transitions import Transitions, with_transitions
from childasr.model import Model
from childasr.training.data.batches import FeatureBatch
from childasr.training.engine.fitting import SummingModule
from childasr.training.stage import LIKELIHOOD, Workspace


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


class Reestimation(SummingModule):
    """A module whose M-step changes the model's emissions and transitions in place."""

    def __init__(self, model: Model, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.emission, self.transitions = as_gaussian(model.emission), model.transitions

    def statistics(self, batch: FeatureBatch) -> dict[str, Tensor]:
        return expectations(self.emission, self.transitions, batch)

    def report_likelihood(self, sums: dict[str, Tensor]) -> None:
        # Each size has a curve of its own: EM never lowers the likelihood, but splitting may.
        tag = f"{LIKELIHOOD}/{self.emission.components:02}_gaussians"
        self.report(tag, float(sums["log_likelihood"] / sums["frames"]))
