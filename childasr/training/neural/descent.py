"""Gradient descent on batches of transformed speech: what the stages of networks share."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.contract import Scores
from childasr.acoustic.neural.network import round_to_half
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import log_priors
from childasr.errors import SettingError
from childasr.model import Model
from childasr.nn.acoustic_model import AcousticModel
from childasr.nn.distillation import divergences
from childasr.runtime.precision import mixed_precision
from childasr.training.data.frame_labels import UNKNOWN
from childasr.training.engine.fitting import StageModule
from childasr.training.engine.hardware import result_settings
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.schedule import Schedule
from childasr.training.neural.soap import Soap
from childasr.training.stage import Workspace, curve_record

_WARM_UP, _LARGEST_GRADIENT = 0.05, 1.0
_OPTIMIZERS: Mapping[str, Callable[..., torch.optim.Optimizer]] = {
    "adamw": partial(torch.optim.AdamW, weight_decay=0),
    "soap": Soap,
}

# In nats for each frame outside the alignment constraint. It is finite, so there is always a path.
_PENALTY = 10.0


class Descent(StageModule):
    """Descends on batches in shards. A subclass says what is to be raised."""

    tag: str

    def __init__(self, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.schedule, self._sums = schedule, list[Tensor]()
        self.precision = result_settings(workspace.trainer).get("precision")
        self.encoder_parameters: list[Tensor] = []
        """Those that learn at the encoder's rate."""

    def sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        """The objective, the divergence from a teacher, and the frames or tokens, all weighted."""
        raise NotImplementedError

    def descend(self, batches: NetworkBatches) -> None:
        with torch.random.fork_rng(devices=[]):
            self.train().fit(batches, self.tag, self.schedule.epochs)

    def share(self, batches: int) -> Sequence[int]:
        """Every process takes every batch, and its own shards of it."""
        random = torch.Generator().manual_seed(hash((self.schedule.seed, self.epochs_done)) % 2**63)
        return torch.randperm(batches, generator=random).tolist()

    def fetch(self, batches: NetworkBatches, number: int) -> list[Shard]:
        mine = range(self.global_rank, self.schedule.shards, self.trainer.world_size)
        shards = (batches.shard(number, shard, self.epochs_done, self.device) for shard in mine)
        return [shard for shard in shards if shard]

    def configure_optimizers(self) -> Any:
        schedule, steps, encoder = self.schedule, self.steps, self.encoder_parameters
        rest = [p for p in self.learning() if not any(p is tuned for tuned in encoder)]
        groups: list[dict[str, Any]] = [
            {"params": [p for p in rest if p.ndim > 1], "weight_decay": schedule.weight_decay},
            {"params": [p for p in rest if p.ndim <= 1]},
            {"params": encoder, "lr": schedule.encoder_learning_rate},
        ]
        optimizer = _OPTIMIZERS[schedule.optimizer](groups, schedule.learning_rate, (0.9, 0.98))
        rates = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.learning(), _LARGEST_GRADIENT)

    def training_step(self, shards: list[Shard]) -> Tensor:
        # A process with no shard must still have a gradient for every parameter.
        anchor = 0 * torch.stack([p.flatten()[0] for p in self.learning()]).sum()
        sums = self.total(sum(map(self.sums_of, shards), anchor.expand(3)))
        self._sums.append(sums.detach())
        objective, divergence, frames = sums
        loss = self.schedule.teacher_weight * divergence - objective
        return loss / frames.detach().clamp(min=1)

    def on_train_epoch_end(self) -> None:
        objective, divergence, frames = torch.stack(self._sums).sum(dim=0).tolist()
        self._sums.clear()
        if not frames:
            raise SettingError("No utterance is long enough for its words. Lower the stride.")
        self.report(self.tag, objective / frames)
        if self.schedule.teacher_weight:
            self.report("divergence_from_teacher", divergence / frames)


class HmmDescent(Descent):
    """Trains an `AcousticModel`, and so changes the model's network and warps in place.

    A subclass gives the objective. The transitions take no gradient.
    """

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(schedule, workspace)
        self.model, network_alone = model, replace(model, partner=None, tiers=None)
        self.acoustic = AcousticModel.of(network_alone, schedule.tuned_layers)
        self.acoustic.hmm.requires_grad_(False)
        parameters = self.acoustic.features.parameters() if schedule.tuned_layers else ()
        self.encoder_parameters = [parameter for parameter in parameters if parameter.requires_grad]

    def objective(self, scores: Scores, lengths: Tensor, shard: Shard) -> Float[Tensor, " batch"]:
        """Not finite for an utterance that has become too short for its words."""
        raise NotImplementedError

    def learn(self, batches: NetworkBatches) -> Model:
        self.descend(batches)
        acoustic = self.eval().cpu().acoustic
        acoustic.hmm.requires_grad_(True)
        round_to_half([*acoustic.emission.parameters(), *self.encoder_parameters])
        return replace(self.model, encoder=acoustic.features.to_encoder())

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        if self.model.frontend.warps:
            self.report(*curve_record(self.model.frontend))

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
