"""Learning interpolation weights by their gradient through the HMM, for likelihood or for MMI."""

from dataclasses import dataclass
from typing import Literal, Protocol

import torch
from jaxtyping import Float
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn

from childasr.acoustic.gaussian.interpolation import Interpolation
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.hmm import Graph
from childasr.hmm.inference import forward_backward
from childasr.model import Model
from childasr.nn.losses import HmmLoss, MmiLoss
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.engine.fitting import SummingModule, fit
from childasr.training.stage import Workspace

# Of a logit, in one iteration.
_LONGEST_STEP = 1.0


class Mixing(Protocol):
    """A module whose scores depend on the weights."""

    interpolation: Interpolation

    def score_states(self, features: Tensor) -> Float[Tensor, "batch frame state"]: ...


@dataclass(frozen=True)
class Ascent:
    """Each iteration is one step along the natural gradient of all the speech."""

    criterion: Literal["likelihood", "mmi"] = "likelihood"
    """Or `mmi`: the transcript's score less that of all strings of phones."""
    iterations: PositiveInt = 5
    learning_rate: PositiveFloat = 1.0
    acoustic_scale: PositiveFloat = 0.3
    """For MMI. Below 1, more paths compete with the transcript."""
    damping_frames: PositiveFloat = 5.0
    """A weight that accounts for so many frames takes half a step."""

    def __call__(self, mix: Mixing, model: Model, batches: Batches, workspace: Workspace) -> None:
        """Changes the weights in place. The model gives the transitions."""
        graphs = (batch.graph for batch in batches.on("cpu"))
        module = _Climbing(mix, MmiLoss(HmmLoss.of(model), graphs), self, workspace)
        fit(module, batches, self.criterion, self.iterations)
        module.cpu()


class MixedCodewords(nn.Module):
    """Over one codebook, mixing the states' weights costs less than mixing their scores."""

    partner_weights: Tensor

    def __init__(
        self,
        emission: SemiContinuous,
        partner_weights: Float[Tensor, "other codeword"],
        interpolation: Interpolation,
    ) -> None:
        super().__init__()
        self.emission, self.interpolation = emission, interpolation
        self.register_buffer("partner_weights", partner_weights)

    def score_states(self, features: Tensor) -> Tensor:
        with torch.no_grad():
            densities, log_scales = self.emission.densities(features)
        weights = self.interpolation(self.emission.weights.detach(), self.partner_weights)
        return (densities @ weights.T).log() + log_scales


class _Climbing(SummingModule):
    def __init__(self, mix: Mixing, loss: MmiLoss, settings: Ascent, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.mix, self.loss, self.settings = mix, loss, settings

    def statistics(self, batch: FeatureBatch) -> dict[str, Tensor]:
        scores, weights = self.mix.score_states(batch.features), batch.weights
        if self.settings.criterion == "mmi":
            scaled = scores.detach() * self.settings.acoustic_scale
            (total, occupancy), (competing_total, competing) = (
                self._pass(scaled, graph, batch) for graph in self.loss.graphs(batch.graph)
            )
            total, slopes = total - competing_total, occupancy - competing
        else:
            total, occupancy = self._pass(scores.detach(), batch.graph, batch)
            slopes = occupancy
        frames = weights @ occupancy.sum(dim=1)
        (gradient,) = torch.autograd.grad(
            scores, self.mix.interpolation.logits, slopes * weights[:, None, None]
        )
        objective = total.double().nan_to_num(0, 0, 0) @ weights.double()
        return {"gradient": gradient, "frames": frames, "objective": objective}

    @torch.no_grad()
    def update(self, sums: dict[str, Tensor]) -> None:
        mix, settings = self.mix.interpolation, self.settings
        held = (mix.shares * sums["frames"][:, None]).sum_to_size(mix.logits.shape)
        step = settings.learning_rate * sums["gradient"] / (held + settings.damping_frames)
        mix.logits.add_(step.clamp(-_LONGEST_STEP, _LONGEST_STEP))
        objective = float(sums["objective"] / sums["frames"].sum())
        self.report(f"{settings.criterion}_per_frame", objective)

    @torch.no_grad()
    def _pass(self, scores: Tensor, graph: Graph, batch: FeatureBatch) -> tuple[Tensor, Tensor]:
        """The scores of all paths through the graph, and the occupancies."""
        return forward_backward(scores, self.loss.hmm.transitions(graph), batch.lengths)
