"""The E-step that Baum-Welch, MAP, MLLR and interpolation share."""

import torch
from torch import Tensor

from childasr.acoustic.emission import Emission, as_gaussian
from childasr.hmm import forward
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.training.data.batches import Batch
from childasr.training.engine.fitting import SummingModule
from childasr.training.stage import LIKELIHOOD, Workspace


@torch.enable_grad()
def expectations(emission: Emission, transitions: Transitions, batch: Batch) -> dict[str, Tensor]:
    """Sums that add up over batches. The occupancies and counts are the gradient of `forward`."""
    graph, states = transitions(batch.graph).compact()
    with torch.no_grad():
        log_emissions = emission(batch.features, states)
    scores = forward(log_emissions.requires_grad_(), graph, batch.lengths)
    occupancy, counts = torch.autograd.grad(
        scores.sum(), [log_emissions, transitions.log_probabilities]
    )
    return {
        "emission": as_gaussian(emission).collect(batch.features, states, occupancy),
        "transitions": counts.double(),
        "log_likelihood": scores.detach().double().sum(),
        "frames": batch.lengths.sum(),
    }


class Reestimation(SummingModule):
    """A module whose M-step changes the model's emissions and transitions in place."""

    def __init__(self, model: Model, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.emission, self.transitions = as_gaussian(model.emission), model.transitions

    def statistics(self, batch: Batch) -> dict[str, Tensor]:
        return expectations(self.emission, self.transitions, batch)

    def report_likelihood(self, sums: dict[str, Tensor]) -> None:
        # Each size has a curve of its own: EM never lowers the likelihood, but splitting may.
        tag = f"{LIKELIHOOD}/{self.emission.components:02}_gaussians"
        self.report(tag, float(sums["log_likelihood"] / sums["frames"]))
