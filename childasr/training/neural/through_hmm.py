"""Training a network through the HMM: what the likelihood and MMI stages share."""

from dataclasses import replace

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.contract import Scores
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.neural.weights import round_to_half
from childasr.acoustic.states.priors import log_priors
from childasr.model import Model
from childasr.nn.acoustic_model import AcousticModel
from childasr.nn.distillation import divergences
from childasr.runtime.precision import mixed_precision
from childasr.training.data.frame_labels import UNKNOWN
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.descent import Descent
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import Workspace, curve_record

# In nats for each frame outside the alignment constraint. It is finite, so there is always a path.
_PENALTY = 10.0


class HmmDescent(Descent):
    """Trains an `AcousticModel`, and so changes the model's network and warps in place.

    A subclass gives the objective. The transitions take no gradient.
    """

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(schedule, workspace)
        self.model, network_alone = model, replace(model, partner=None, tiers=None)
        self.acoustic = AcousticModel.of(network_alone, schedule.tuned_layers)
        self.acoustic.hmm.requires_grad_(False)

    def objective(self, scores: Scores, lengths: Tensor, shard: Shard) -> Float[Tensor, " batch"]:
        """Not finite for an utterance that has become too short for its words."""
        raise NotImplementedError

    def learn(self, batches: NetworkBatches) -> Model:
        self.descend(batches)
        acoustic = self.eval().cpu().acoustic
        acoustic.hmm.requires_grad_(True)
        round_to_half([*acoustic.emission.parameters(), *self.encoder_parameters()])
        return replace(self.model, encoder=acoustic.features.to_encoder())

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        if self.model.frontend.warps:
            self.report(*curve_record(self.model.frontend))

    def encoder_parameters(self) -> list[Tensor]:
        parameters = self.acoustic.features.parameters() if self.schedule.tuned_layers else ()
        return [parameter for parameter in parameters if parameter.requires_grad]

    def sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        torch.manual_seed(shard.seed)
        inputs, lengths, _, weights, _ = shard.batch
        # Stored features have been through the module's first part already.
        module = self.acoustic if inputs.ndim == 2 else self.acoustic.emission
        with mixed_precision(self.device, self.precision):
            scores, lengths = module(inputs, lengths)
        scores = scores / SCALE
        objective = self.objective(scores, lengths, shard)
        usable, divergence = objective != -torch.inf, torch.zeros_like(objective)
        if shard.targets is not None:
            logits = scores + log_priors(self.model.emission.occupancy)
            divergence = divergences(shard.targets, logits, lengths, self.model.tying)
        return torch.stack([objective, divergence, lengths]).where(usable, 0) @ weights

    def penalties(self, shard: Shard, frames: int) -> Scores:
        """The alignment constraint."""
        tying, stride, phones = self.model.tying, self.model.emission.stride, shard.contexts[..., 1]
        reach = round(self.schedule.tolerance / self.model.frontend.frame_period)
        every = torch.arange(len(tying.phones), device=phones.device)
        here = ((phones[:, None] == every[:, None]) | (phones[:, None] == UNKNOWN)).float()
        here = torch.nn.functional.pad(here, (reach, reach + stride))
        near = torch.nn.functional.max_pool1d(here, 2 * reach + stride, stride).mT[:, :frames]
        return (_PENALTY * (1 - near)).index_select(2, tying.state_phones.to(phones.device))
