"""Gradient descent on a network through the HMM: what the likelihood and MMI stages share."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.neural.encoder import PretrainedEncoder
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.neural.weights import round_to_half
from childasr.acoustic.states.priors import log_priors
from childasr.errors import SettingError
from childasr.model import Model
from childasr.nn.distillation import divergences, require_same_phones
from childasr.nn.features import Features
from childasr.nn.losses import Scores
from childasr.precision import mixed_precision
from childasr.training.data.batches import Usable
from childasr.training.data.guide import UNKNOWN, Guide
from childasr.training.data.network_batches import NetworkBatches, Shard
from childasr.training.engine.fitting import StageModule, fit
from childasr.training.engine.hardware import result_settings
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import Workspace, curve_record

logger = logging.getLogger(__name__)

# In nats for each frame outside the alignment constraint. It is finite, so there is always a path.
_PENALTY = 10.0
_WARM_UP, _LARGEST_GRADIENT = 0.05, 1.0


def network_batches(
    model: Model,
    speech: Sequence[Usable],
    schedule: Schedule,
    workspace: Workspace,
    guide: Guide | None,
) -> NetworkBatches:
    teacher = None
    if schedule.teacher_weight:
        if workspace.partner is None:
            raise SettingError("teacher_weight needs a teacher. Give the system a partner.")
        require_same_phones(workspace.partner.tying, model.tying)
        teacher = Guide(workspace.partner, workspace)
    if workspace.processes > schedule.shards:
        logger.warning(
            f"Only {schedule.shards} of {workspace.processes} processes have work. "
            f"Set the stage's schedule.shards to {workspace.processes}, and raise batch_seconds."
        )
    return NetworkBatches(model, speech, schedule, workspace, guide, teacher)


class Descent(StageModule):
    """Changes a model's network and warps in place. A subclass says what is to be raised."""

    tag: str

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.model, self.schedule, self.emission = model, schedule, model.emission
        self.features: Features | PretrainedEncoder = Features.of(model.frontend)
        if schedule.tuned_layers:
            if model.encoder is None:
                raise SettingError(
                    "tuned_layers needs a pretrained encoder. Give one, or make it 0."
                )
            self.features = PretrainedEncoder.of(model.encoder, schedule.tuned_layers)
        self._steps, self._sums = 0, list[Tensor]()

    def objective(
        self, scores: Scores, penalties: Scores, lengths: Tensor, shard: Shard
    ) -> Float[Tensor, " batch"]:
        """Not finite for an utterance that has become too short for its words."""
        raise NotImplementedError

    def learn(self, batches: NetworkBatches) -> Model:
        self._steps = self.schedule.epochs * len(batches)
        with torch.random.fork_rng(devices=[]):
            fit(self.train(), batches, self.tag, self.schedule.epochs)
        round_to_half(self.eval().cpu().emission.parameters())
        if isinstance(self.features, Features):
            return self.model
        round_to_half(self._encoder_parameters())
        return replace(self.model, encoder=self.features.to_encoder())

    def share(self, batches: int) -> Sequence[int]:
        """Every process takes every batch, and its own shards of it."""
        random = torch.Generator().manual_seed(hash((self.schedule.seed, self.epochs_done)) % 2**63)
        return torch.randperm(batches, generator=random).tolist()

    def fetch(self, batches: NetworkBatches, number: int) -> list[Shard]:
        mine = range(self.global_rank, self.schedule.shards, self.trainer.world_size)
        shards = (batches.shard(number, shard, self.epochs_done, self.device) for shard in mine)
        return [shard for shard in shards if shard]

    def configure_optimizers(self) -> Any:
        schedule, steps, encoder = self.schedule, self._steps, self._encoder_parameters()
        rest = [p for p in self._learning() if not any(p is tuned for tuned in encoder)]
        groups: list[dict[str, Any]] = [
            {"params": [p for p in rest if p.ndim > 1], "weight_decay": schedule.weight_decay},
            {"params": [p for p in rest if p.ndim <= 1]},
            {"params": encoder, "lr": schedule.encoder_learning_rate},
        ]
        optimizer = torch.optim.AdamW(groups, schedule.learning_rate, (0.9, 0.98), weight_decay=0)
        rates = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self._learning(), _LARGEST_GRADIENT)

    def training_step(self, shards: list[Shard]) -> Tensor:
        # A process with no shard must still have a gradient for every parameter.
        none = torch.stack([p.flatten()[0] for p in self._learning()]).sum() * torch.zeros(3).to(
            self.device
        )
        objective, divergence, frames = sums = self.total(sum(map(self._sums_of, shards), none))
        self._sums.append(sums.detach())
        return (self.schedule.teacher_weight * divergence - objective) / frames.detach().clamp(
            min=1
        )

    def on_train_epoch_end(self) -> None:
        objective, divergence, frames = torch.stack(self._sums).sum(dim=0).tolist()
        self._sums.clear()
        if not frames:
            raise SettingError("No utterance is long enough for its words. Lower the stride.")
        self.report(self.tag, objective / frames)
        if self.schedule.teacher_weight:
            self.report("divergence_from_teacher", divergence / frames)
        if self.model.frontend.warps:
            self.report(*curve_record(self.model.frontend))

    def _sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        """The objective, the divergence from the teacher, and the frames, all weighted."""
        torch.manual_seed(shard.seed)
        inputs, lengths = shard.inputs, shard.lengths
        with mixed_precision(self.device, result_settings(self.workspace.trainer).get("precision")):
            if inputs.ndim == 2:
                inputs, lengths = self.features(inputs, lengths)
            scores, lengths = self.emission(inputs, lengths)
        scores = scores / SCALE
        objective = self.objective(
            scores, self._penalties(shard.phones, scores.shape[1]), lengths, shard
        )
        usable, divergence = objective != -torch.inf, torch.zeros_like(objective)
        if shard.targets is not None:
            logits = scores + log_priors(self.emission.occupancy)
            divergence = divergences(shard.targets, logits, lengths, self.model.tying)
        return torch.stack([objective, divergence, lengths]).where(usable, 0) @ shard.weights

    def _penalties(self, phones: Int[Tensor, "batch frame"], frames: int) -> Scores:
        tying, stride = self.model.tying, self.emission.stride
        reach = round(self.schedule.tolerance / self.model.frontend.frame_period)
        every = torch.arange(len(tying.phones), device=phones.device)
        here = ((phones[:, None] == every[:, None]) | (phones[:, None] == UNKNOWN)).float()
        here = torch.nn.functional.pad(here, (reach, reach + stride))
        near = torch.nn.functional.max_pool1d(here, 2 * reach + stride, stride).mT[:, :frames]
        return (_PENALTY * (1 - near)).index_select(2, tying.state_phones.to(phones.device))

    def _learning(self) -> list[Tensor]:
        return [parameter for parameter in self.parameters() if parameter.requires_grad]

    def _encoder_parameters(self) -> list[Tensor]:
        tuning = isinstance(self.features, PretrainedEncoder)
        return [p for p in self.features.parameters() if p.requires_grad and tuning]
