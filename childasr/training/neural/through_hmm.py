"""Training a network through the HMM: what the likelihood and MMI stages share."""

from dataclasses import replace

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.neural.weights import round_to_half
from childasr.acoustic.states.priors import log_priors
from childasr.errors import SettingError
from childasr.model import Model
from childasr.model.encoder import PretrainedEncoder
from childasr.model.features import Features
from childasr.nn.distillation import divergences
from childasr.nn.losses import Scores
from childasr.runtime.precision import mixed_precision
from childasr.training.data.guide import UNKNOWN
from childasr.training.data.network_batches import NetworkBatches, Shard
from childasr.training.engine.hardware import result_settings
from childasr.training.neural.descent import Descent
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import Workspace, curve_record

# In nats for each frame outside the alignment constraint. It is finite, so there is always a path.
_PENALTY = 10.0


class HmmDescent(Descent):
    """Changes a model's network and warps in place. A subclass gives the objective."""

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(schedule, workspace)
        self.model, self.emission = model, model.emission
        self.features: Features | PretrainedEncoder = Features.of(model.frontend)
        if schedule.tuned_layers:
            if model.encoder is None:
                raise SettingError(
                    "tuned_layers needs a pretrained encoder. Give one, or make it 0."
                )
            self.features = PretrainedEncoder.of(model.encoder, schedule.tuned_layers)

    def objective(self, scores: Scores, lengths: Tensor, shard: Shard) -> Float[Tensor, " batch"]:
        """Not finite for an utterance that has become too short for its words."""
        raise NotImplementedError

    def learn(self, batches: NetworkBatches) -> Model:
        self.descend(batches)
        round_to_half(self.eval().cpu().emission.parameters())
        if isinstance(self.features, Features):
            return self.model
        round_to_half(self.encoder_parameters())
        return replace(self.model, encoder=self.features.to_encoder())

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        if self.model.frontend.warps:
            self.report(*curve_record(self.model.frontend))

    def encoder_parameters(self) -> list[Tensor]:
        tuning = isinstance(self.features, PretrainedEncoder)
        return [p for p in self.features.parameters() if p.requires_grad and tuning]

    def sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        torch.manual_seed(shard.seed)
        inputs, lengths = shard.inputs, shard.lengths
        with mixed_precision(self.device, result_settings(self.workspace.trainer).get("precision")):
            if inputs.ndim == 2:
                inputs, lengths = self.features(inputs, lengths)
            scores, lengths = self.emission(inputs, lengths)
        scores = scores / SCALE
        objective = self.objective(scores, lengths, shard)
        usable, divergence = objective != -torch.inf, torch.zeros_like(objective)
        if shard.targets is not None:
            logits = scores + log_priors(self.emission.occupancy)
            divergence = divergences(shard.targets, logits, lengths, self.model.tying)
        return torch.stack([objective, divergence, lengths]).where(usable, 0) @ shard.weights

    def penalties(self, shard: Shard, frames: int) -> Scores:
        """The alignment constraint."""
        tying, stride, phones = self.model.tying, self.emission.stride, shard.contexts[..., 1]
        reach = round(self.schedule.tolerance / self.model.frontend.frame_period)
        every = torch.arange(len(tying.phones), device=phones.device)
        here = ((phones[:, None] == every[:, None]) | (phones[:, None] == UNKNOWN)).float()
        here = torch.nn.functional.pad(here, (reach, reach + stride))
        near = torch.nn.functional.max_pool1d(here, 2 * reach + stride, stride).mT[:, :frames]
        return (_PENALTY * (1 - near)).index_select(2, tying.state_phones.to(phones.device))
