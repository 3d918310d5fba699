"""Steidl's interpolation for continuous mixtures, which share no codebook."""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Float, Int
from pydantic import PositiveInt
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.interpolation import Interpolated
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.model import Model
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.interpolation.partners import partner_of
from childasr.training.interpolation.weights import Ascent
from childasr.training.stage import ModelStage, Speech, Workspace

# So many frames speak for the partner's state in the same context, before any are counted.
_SAME_CONTEXT_FRAMES = 20.0
# At first the state itself and its best partner share nearly all of the weight.
_FURTHER_PARTNERS_LOGIT = -2.5


@dataclass(frozen=True)
class InterpolateMixtures(ModelStage):
    """Mix every state with states of the partner model. The result is a plain model."""

    partners: PositiveInt = 4
    ascents: tuple[Ascent, ...] = (Ascent(),)
    components: PositiveInt = 24

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        partner, batches = partner_of(model, workspace), Batches(model, speech, workspace)
        native, other = (as_mixtures(m.emission).requires_grad_(False) for m in (model, partner))
        mix = Interpolated(native, other, self._partners(model, partner, batches))
        mix.logits.data[:, 2:] = _FURTHER_PARTNERS_LOGIT
        for number, ascent in enumerate(self.ascents, 1):
            ascent(mix, model, batches, workspace.part(f"ascent_{number}"))
        return replace(model, emission=folded(mix, self.components))

    @torch.no_grad()
    def _partners(
        self, model: Model, partner: Model, batches: Batches
    ) -> Int[Tensor, "state partner"]:
        """Those that best explain the frames which are aligned to each state."""
        states, others = (m.tying.table.flatten().long() for m in (model, partner))
        votes = torch.zeros(model.tying.states, partner.tying.states)
        votes.index_put_((states, others), torch.ones(len(states)), accumulate=True)
        votes = _SAME_CONTEXT_FRAMES * torch.nn.functional.normalize(votes, p=1)
        votes += batches.total(_votes, model, partner).cpu()
        return votes.topk(min(self.partners, partner.tying.states)).indices


@torch.no_grad()
def _votes(model: Model, partner: Model, batch: FeatureBatch) -> Float[Tensor, "state other"]:
    states = batch.graph.columns_along(batch.path(model)).flatten().long()
    posteriors = as_mixtures(partner.emission).score_states(batch.features).softmax(dim=2)
    votes = posteriors.new_zeros(model.tying.states, partner.tying.states)
    return votes.index_add_(0, states, (posteriors * batch.frame_weights[..., None]).flatten(0, 1))


@torch.no_grad()
def folded(mix: Interpolated, components: int) -> GaussianMixtures:
    """The same densities as plain mixtures, but for the lightest Gaussians."""
    native, other = as_mixtures(mix.emission), as_mixtures(mix.partner)
    shares, partners = mix.interpolation.log_shares[..., None], mix.partners.clamp(min=0)

    def joined(first: Tensor, second: Tensor) -> Tensor:
        return torch.cat([first, second.flatten(1, 2)], dim=1)

    weights = joined(native.log_weights + shares[:, 0], other.log_weights[partners] + shares[:, 1:])
    weights, kept = weights.topk(min(components, weights.shape[1]))
    rows = torch.arange(len(kept))[:, None]
    return GaussianMixtures.of(
        weights.log_softmax(dim=1),
        joined(native.means, other.means[partners])[rows, kept],
        joined(native.variances, other.variances[partners])[rows, kept],
        native.variance_floor.minimum(other.variance_floor),
        native.occupancy,
    )
