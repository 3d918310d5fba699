"""Learning interpolation weights by their gradient through the HMM, for likelihood or for MMI."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import torch
from jaxtyping import Float
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor, nn

from childasr.acoustic.gaussian.interpolation import Interpolated, Interpolation
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.hmm.inference import forward_backward
from childasr.model import Model
from childasr.nn.losses import HmmLoss, MmiLoss
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.engine.fitting import Iterations, Sums
from childasr.training.stage import Workspace

# Of a logit, in one iteration.
_LONGEST_STEP = 1.0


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


Mixing: TypeAlias = Interpolated | MixedCodewords
"""A module whose scores depend on the weights."""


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
        loss = MmiLoss(HmmLoss.of(model), (batch.graph for batch in batches.on("cpu")))
        tag = f"{self.criterion}_per_frame"
        ascent = Iterations([mix, loss], self._statistics, self._update, tag, workspace)
        ascent.fit(batches, self.criterion, self.iterations)
        ascent.cpu()

    def _statistics(self, mix: Mixing, loss: MmiLoss, batch: FeatureBatch) -> Sums:
        scores, weights = mix.score_states(batch.features), batch.weights
        graphs, scale = [batch.graph], 1.0
        if self.criterion == "mmi":
            graphs, scale = [*loss.graphs(batch.graph)], self.acoustic_scale
        with torch.no_grad():
            (total, occupancy), *competing = (
                forward_backward(scores * scale, loss.hmm.transitions(graph), batch.lengths)
                for graph in graphs
            )
        frames = weights @ occupancy.sum(dim=1)
        for their_total, their_occupancy in competing:
            total, occupancy = total - their_total, occupancy - their_occupancy
        slopes = occupancy * weights[:, None, None]
        (gradient,) = torch.autograd.grad(scores, mix.interpolation.logits, slopes)
        objective = total.double().nan_to_num(0, 0, 0) @ weights.double()
        return {"gradient": gradient, "frames": frames, "objective": objective}

    def _update(self, mix: Mixing, loss: MmiLoss, sums: Sums) -> None:
        shares, logits = mix.interpolation.shares, mix.interpolation.logits
        held = (shares * sums["frames"][:, None]).sum_to_size(logits.shape)
        step = self.learning_rate * sums["gradient"] / (held + self.damping_frames)
        logits.add_(step.clamp(-_LONGEST_STEP, _LONGEST_STEP))
