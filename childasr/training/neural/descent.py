"""Gradient descent on batches of transformed speech: what the stages of networks share."""

import logging
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import torch
from jaxtyping import Float
from lightning.pytorch.callbacks import Callback, EarlyStopping, ModelCheckpoint
from torch import Tensor

from childasr.acoustic.contract import Scores
from childasr.acoustic.neural.network import round_to_half
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import log_priors
from childasr.errors import SettingError
from childasr.model import Model
from childasr.model.encoder import Encoder
from childasr.nn.acoustic_model import AcousticModel
from childasr.nn.distillation import divergences
from childasr.runtime.precision import mixed_precision
from childasr.search.edits import count_errors
from childasr.training.data.frame_labels import UNKNOWN
from childasr.training.engine.fitting import StageModule
from childasr.training.engine.hardware import result_settings
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.schedule import Schedule
from childasr.training.neural.soap import Soap
from childasr.training.neural.validation import Words, for_validation, sample_of, spellings
from childasr.training.stage import Workspace, curve_record

logger = logging.getLogger(__name__)

_WARM_UP, _LARGEST_GRADIENT = 0.05, 1.0
# Of a curve over the steps, unless the trainer says how often to log; and of dev's utterances.
_MOST_POINTS, _MOST_SAMPLES = 2000, 3
_OPTIMIZERS: Mapping[str, Callable[..., torch.optim.Optimizer]] = {
    "adamw": partial(torch.optim.AdamW, weight_decay=0),
    "soap": Soap,
}

# In nats for each frame outside the alignment constraint. It is finite, so there is always a path.
_PENALTY = 10.0


class Descent(StageModule):
    """Descends on batches in shards. A subclass says what is to be raised."""

    tag: str
    resumes_mid_epoch = True
    fuses = False
    """Whether AdamW updates in one pass, which pays with many weights."""
    epoch_sums: Float[Tensor, "3"]

    def __init__(self, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.schedule, self._best = schedule, Path()
        self.register_buffer("epoch_sums", torch.zeros(3, dtype=torch.double))
        self.precision = result_settings(workspace.trainer).get("precision")
        self.encoder_parameters: list[Tensor] = []
        """Those that learn at the encoder's rate."""

    def sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        """The objective, the divergence from a teacher, and the frames or tokens, all weighted."""
        raise NotImplementedError

    def descend(self, batches: NetworkBatches) -> None:
        """Afterwards the module has its best weights, if the schedule has a monitor."""
        if (monitor := self.schedule.monitor) and not batches.dev:
            logger.warning(f"Dev has no speech to measure {monitor} on. The last weights are kept.")
            self.schedule = replace(self.schedule, monitor=None, patience=None)
        with torch.random.fork_rng(devices=[]), tempfile.TemporaryDirectory() as scratch:
            self._best = (self.workspace.checkpoints or Path(scratch)) / "best.ckpt"
            self.train().fit(batches, self.tag, self.schedule.epochs, batches.dev or ())
            if monitor and self._best.exists():
                best = torch.load(self._best, "cpu", weights_only=True)
                self.load_state_dict(best["state_dict"], self.strict_loading)
                logger.info(
                    f"Training ended after {self.trainer.global_step:,} of {self.steps:,} steps. "
                    f"The weights of step {best['global_step']:,} had the lowest {monitor}."
                )

    def monitors(self) -> list[Callback]:
        if not (monitor := self.schedule.monitor):
            return []
        folder, name, patience = self._best.parent, self._best.stem, self.schedule.patience
        best = ModelCheckpoint(
            folder, name, monitor, save_weights_only=True, enable_version_counter=False
        )
        return [EarlyStopping(monitor, patience=patience), best] if patience else [best]

    def share(self, batches: int) -> Sequence[int]:
        """Every process takes every batch, and its own shards of it."""
        random = torch.Generator().manual_seed(hash((self.schedule.seed, self.epochs_done)) % 2**63)
        return torch.randperm(batches, generator=random).tolist()

    def fetch(self, batches: NetworkBatches, number: int) -> list[Shard]:
        mine = range(self.global_rank, batches.shards, self.trainer.world_size)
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
        options = {"fused": True} if self.fuses and schedule.optimizer == "adamw" else {}
        kind = _OPTIMIZERS[schedule.optimizer]
        optimizer = kind(groups, schedule.learning_rate, (0.9, 0.98), **options)
        rates = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.learning(), _LARGEST_GRADIENT)

    def training_step(self, shards: list[Shard]) -> Tensor:
        anchor = torch.zeros((), device=self.device)
        if self.trainer.world_size > 1:  # DDP wants a gradient for every parameter, from all.
            anchor = 0 * torch.stack([p.flatten()[0] for p in self.learning()]).sum()
        sums = self.total(sum(map(self.sums_of, shards), anchor.expand(3)))
        self.epoch_sums += sums.detach()
        loss, step = self._loss(sums), self.global_step + 1
        if not step % self.workspace.trainer.get(
            "log_every_n_steps", self.steps // _MOST_POINTS + 1
        ):
            self.report(
                "learning_rate", self.trainer.optimizers[0].param_groups[0]["lr"], step=step
            )
            self.report("loss", loss.item(), step=step)
        return loss

    def on_validation_epoch_start(self) -> None:
        self._dev_sums, self._dev_errors = torch.zeros_like(self.epoch_sums), torch.zeros(2)

    def validation_step(self, shards: list[Shard], batch_idx: int) -> None:
        number, rest = divmod(batch_idx, -(-int(self.trainer.num_val_batches[0]) // _MOST_SAMPLES))
        self.sample_tag = None if rest else f"sample_{number + 1}"
        self._dev_sums += sum(map(self.sums_of, shards))

    def score_words(self, said: Words, recognised: Words) -> None:
        """For a subclass that recognises dev, in `sums_of`."""
        self._dev_errors += torch.tensor([count_errors(said, recognised).errors, len(said)])

    def on_validation_epoch_end(self) -> None:
        errors, words = self.total(self._dev_errors.to(self.device)).tolist()
        metrics = {"dev_loss": self._loss(self.total(self._dev_sums)).item()}
        metrics |= {"dev_wer": 100 * errors / words} if words else {}
        if self.schedule.monitor not in (None, *metrics):
            raise SettingError("This stage recognises no words of dev. Make its monitor dev_loss.")
        self.log_dict(metrics)
        for tag, value in metrics.items():
            self.report(tag, value, step=self.global_step)

    def _loss(self, sums: Float[Tensor, "3"]) -> Float[Tensor, ""]:
        objective, divergence, frames = sums
        loss = self.schedule.teacher_weight * divergence - objective
        return loss / frames.detach().clamp(min=1)

    def on_train_epoch_end(self) -> None:
        objective, divergence, frames = self.epoch_sums.tolist()
        self.epoch_sums.zero_()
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
        if batches.dev:
            self._decoding = for_validation(self.model, batches.utterances)
        self.descend(batches)
        acoustic = self.eval().cpu().acoustic
        acoustic.hmm.requires_grad_(True)
        round_to_half([*acoustic.emission.parameters(), *self.encoder_parameters])
        return replace(self.model, encoder=self.tuned_encoder())

    def tuned_encoder(self) -> Encoder | None:
        return self.acoustic.features.to_encoder()

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        if self.model.frontend.warps:
            self.report(*curve_record(self.model.frontend))

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Each process has counted its own shards, and all will resume with the same counts."""
        super().on_save_checkpoint(checkpoint)
        counts = self.total(self.acoustic.hmm.counts) / self.trainer.world_size
        checkpoint["state_dict"]["acoustic.hmm.counts"] = counts

    def sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        torch.manual_seed(shard.seed)
        inputs, lengths = shard.batch[:2]
        # Stored features have been through the module's first part already.
        if inputs.ndim == 2:
            with mixed_precision(self.device, self.precision):
                inputs, lengths = self.acoustic.features(inputs, lengths)
        return self.sums_from(inputs, lengths, shard)

    def recognised(self, features: list[Tensor], scores: list[Tensor]) -> list[Words]:
        """In validation, from each utterance's features or from its scores."""
        return [best.words for best in self._decoding.decode_scores(scores)]

    def sums_from(self, features: Tensor, frames: Tensor, shard: Shard) -> Float[Tensor, "3"]:
        with mixed_precision(self.device, self.precision):
            scores, lengths = self.acoustic.emission(features, frames)
        if not self.training:
            self._validate(_unpadded(features, frames), _unpadded(scores, lengths), shard)
        scores = scores / SCALE
        objective = self.objective(scores, lengths, shard)
        usable, divergence = objective != -torch.inf, torch.zeros_like(objective)
        if shard.targets is not None:
            logits = scores + log_priors(self.model.emission.occupancy)
            divergence = divergences(shard.targets, logits, lengths, self.model.tying)
        return torch.stack([objective, divergence, lengths]).where(usable, 0) @ shard.batch.weights

    def _validate(self, features: list[Tensor], scores: list[Tensor], shard: Shard) -> None:
        hypotheses = self.recognised(features, scores)
        for words, recognised in zip(shard.batch.words, hypotheses, strict=True):
            self.score_words(spellings(words), spellings(recognised))
        if tag := self.sample_tag:
            words, id = shard.batch.words[0], shard.batch.ids[0]
            sample = sample_of(self.model, self.acoustic.hmm, id, words, hypotheses[0], scores[0])
            self.report(tag, sample, step=self.global_step)
            self.sample_tag = None

    def penalties(self, shard: Shard, frames: int) -> Scores:
        """The alignment constraint."""
        tying, stride, phones = self.model.tying, self.model.emission.stride, shard.contexts[..., 1]
        reach = round(self.schedule.tolerance / self.model.frontend.frame_period)
        every = torch.arange(len(tying.phones), device=phones.device)
        here = ((phones[:, None] == every[:, None]) | (phones[:, None] == UNKNOWN)).float()
        here = torch.nn.functional.pad(here, (reach, reach + stride))
        near = torch.nn.functional.max_pool1d(here, 2 * reach + stride, stride).mT[:, :frames]
        return (_PENALTY * (1 - near)).index_select(2, tying.state_phones.to(phones.device))


def _unpadded(batch: Tensor, lengths: Tensor) -> list[Tensor]:
    return [rows[:count] for rows, count in zip(batch, lengths.tolist(), strict=True)]
