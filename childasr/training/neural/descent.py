"""What both criteria share: the optimiser, the order of the batches, and the guide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.emission import as_neural
from childasr.audio import Seconds
from childasr.errors import SettingError
from childasr.hmm import Graph
from childasr.model import Model
from childasr.precision import mixed_precision
from childasr.training.engine.fitting import StageModule, fit
from childasr.training.neural.augmentation import Augmentation
from childasr.training.neural.speech import Batch, GuidedSpeech
from childasr.training.stage import Workspace, curve_record, require_positive

# In nats for each frame. It is finite, so that the transcript always has a path.
_STRAYING = 10.0
_WARM_UP, _LARGEST_GRADIENT = 0.05, 1.0


@dataclass(frozen=True)
class Schedule:
    """AdamW, at a rate that rises briefly and then falls to zero."""

    epochs: int = 10
    learning_rate: float = 0.002
    weight_decay: float = 0.05
    batch_seconds: Seconds = 30.0
    """Of speech, for each process."""
    tolerance: Seconds = 0.06
    """How far a phone may lie from where the model before this stage put it."""
    augmentation: Augmentation = field(default_factory=Augmentation)
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "epochs", "learning_rate", "batch_seconds")
        if min(self.weight_decay, self.tolerance) < 0:
            raise SettingError("Make weight_decay and tolerance at least 0.")


class Scored(NamedTuple):
    log_ratios: Float[Tensor, "batch frame state"]
    guided: Float[Tensor, "batch frame state"]
    """The same, less a cost for phones that the guide did not put near the frame."""
    lengths: Int[Tensor, " batch"]
    graph: Graph


class Descent(StageModule):
    """Changes a model's network and warps in place. A subclass says what is to be raised."""

    tag: str

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.model, self.schedule, self.emission = model, schedule, as_neural(model.emission)
        self.warps = torch.nn.ModuleList(model.frontend.warps)
        self._batches, self._sums = 0, list[Tensor]()

    def objective(self, scored: Scored) -> Float[Tensor, " batch"]:
        """Not finite for an utterance that has become too short for its words."""
        raise NotImplementedError

    def learn(self, speech: GuidedSpeech) -> None:
        self._batches = len(speech)
        with torch.random.fork_rng(devices=[]):
            fit(self.train(), speech, self.tag, self.schedule.epochs)
        self.eval().cpu().emission.round_weights()

    def share(self, batches: int) -> Sequence[int]:
        # By the step, since a resumed run asks before Lightning has counted the last epoch.
        random = torch.Generator().manual_seed(self.schedule.seed + self.global_step)
        order, size = torch.randperm(batches, generator=random).tolist(), self.trainer.world_size
        return (order * size)[self.global_rank :: size][: math.ceil(batches / size)]

    def configure_optimizers(self) -> Any:
        schedule, groups = self.schedule, list[dict[str, Any]]()
        for matrices in (True, False):
            own = [each for each in self.parameters() if (each.ndim > 1) == matrices]
            groups.append({"params": own, "weight_decay": schedule.weight_decay * matrices})
        optimizer = torch.optim.AdamW(groups, schedule.learning_rate, (0.9, 0.98))
        steps = schedule.epochs * math.ceil(self._batches / self.trainer.world_size)
        rates = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / (_WARM_UP * steps), 1 - step / steps)
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.parameters(), _LARGEST_GRADIENT)

    def training_step(self, batch: Batch) -> Tensor:
        # Seeded at every step, so that a resumed run draws what an unbroken one would have.
        torch.manual_seed(hash((self.schedule.seed, self.global_step, self.global_rank)) % 2**63)
        features, batch = self.schedule.augmentation(self.model, batch)
        with mixed_precision(features.device):
            log_ratios = self.emission.log_ratios(features, batch.lengths)
        guided = log_ratios - self._straying(batch.phones)[:, : log_ratios.shape[1]]
        lengths = batch.lengths // self.emission.stride
        objective = self.objective(Scored(log_ratios, guided, lengths, batch.graph))
        usable = objective.isfinite()
        total, frames = objective.where(usable, 0).sum(), (lengths * usable).sum()
        self._sums.append(torch.stack([total.detach(), frames]))
        return -total / frames.clamp(min=1)

    def on_train_epoch_end(self) -> None:
        total, frames = self.total(torch.stack(self._sums).sum(dim=0)).tolist()
        self._sums.clear()
        self.report(self.tag, total / max(frames, 1))
        if self.warps:
            self.report(*curve_record(self.model.frontend))

    def _straying(self, phones: Int[Tensor, "batch frame"]) -> Float[Tensor, "batch frame state"]:
        tying, stride = self.model.tying, self.emission.stride
        reach = round(self.schedule.tolerance / self.model.frontend.frame_period)
        every = torch.arange(len(tying.phones), device=phones.device)
        here = ((phones[:, None] == every[:, None]) | (phones[:, None] < 0)).float()
        here = torch.nn.functional.pad(here, (reach, reach))
        near = torch.nn.functional.max_pool1d(here, 2 * reach + stride, stride).mT
        return (_STRAYING * (1 - near)).index_select(2, tying.state_phones.to(phones.device))
