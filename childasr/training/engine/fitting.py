"""Running one stage's module under Lightning, with checkpoints to resume it from."""

import logging
import math
import os
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence, Sized
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch
from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Callback, Checkpoint
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch import Tensor, nn

from childasr.errors import SettingError
from childasr.runtime.files import writing
from childasr.runtime.progress import counted
from childasr.training.engine.processes import run_everywhere
from childasr.training.stage import Record, Sample, Workspace

logger = logging.getLogger(__name__)

Sums: TypeAlias = dict[str, Tensor]

# Freshly split Gaussians take an iteration or two to part, and gain little until they have.
_LEAST_ITERATIONS = 4
# Within an epoch, checkpoints are so many seconds apart, or else take this share of the time.
_LEAST_INTERVAL, _SAVING_SHARE = 30.0, 0.02


class StageModule(LightningModule):
    """A module that reports what it measures, and reports it again when it is resumed."""

    resumes_mid_epoch = False
    """Whether its checkpoint holds all that an unfinished epoch has gathered."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.records: list[Record] = []
        self.epochs_done, self.batches_done = 0, 0
        """Lightning's own counts lag when a resumed run asks for its first batch."""

    def fit(self, batches: Sized, name: str, epochs: int, dev: Sized = ()) -> None:
        """Train with a new `Trainer`, from the checkpoint called `name` if there is one."""
        self.epochs, self.steps = epochs, epochs * len(batches)
        folder = self.workspace.checkpoints
        saved = folder / f"{name}.ckpt" if folder else None
        job = partial(_fit, self, batches, dev, saved, saved if saved and saved.exists() else None)
        if self.workspace.processes > 1:
            run_everywhere(job, self.workspace.processes)
        else:
            job()

    def report(
        self,
        tag: str,
        value: float | list[float] | Sample,
        at: float | None = None,
        step: int | None = None,
    ) -> None:
        self.records.append(Record(tag, value, at, step))
        self.workspace.report(self.records[-1])

    def monitors(self) -> list[Callback]:
        """Those of Lightning's callbacks that watch its validation."""
        return []

    def share(self, batches: int) -> Sequence[int]:
        """The numbers of the batches that this process takes. All must take equally many."""
        return range(batches)

    def fetch(self, batches: Any, number: int) -> Any:
        """One of those batches. Unless they are a plain sequence, they may vary by epoch."""
        if isinstance(batches, Sequence):
            return batches[number]
        return batches.batch(number, self.epochs_done)

    def total(self, local: Tensor) -> Tensor:
        """The sum over the processes. Its gradient is right once DDP has averaged it."""
        if self.trainer.world_size == 1:
            return local
        whole = self.trainer.strategy.reduce(local.detach().clone(), reduce_op="sum")
        return whole + self.trainer.world_size * (local - local.detach())

    def learning(self) -> list[Tensor]:
        return [parameter for parameter in self.parameters() if parameter.requires_grad]

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["records"] = [tuple(record) for record in self.records]
        checkpoint["done"] = self.epochs_done, self.batches_done

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.epochs_done, self.batches_done = checkpoint["done"]
        if self.trainer.is_global_zero:
            more = f" and {self.batches_done:,} batches" if self.batches_done else ""
            logger.info(f"Resuming from a checkpoint, after {self.epochs_done} epochs{more}.")
        for record in checkpoint["records"]:
            self.report(*record)


class AdamModule(StageModule):
    """Adam, at a rate that falls to zero along a cosine."""

    learning_rate: float

    def configure_optimizers(self) -> Any:
        optimizer = torch.optim.Adam(self.learning(), self.learning_rate)
        rates = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, self.steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}


class Iterations(StageModule):
    """EM and its like, with one iteration in each epoch.

    The E-step, `statistics(*parts, batch)`, is summed over the batches. The M-step,
    `update(*parts, sums)`, changes the parts in place. The sum `objective` is reported for each of
    the sum `frames`, and training stops once it gains less than `tolerance`.
    """

    def __init__(
        self,
        parts: Sequence[nn.Module],
        statistics: Callable[..., Sums],
        update: Callable[..., None],
        tag: str,
        workspace: Workspace,
        tolerance: float = -math.inf,
    ) -> None:
        super().__init__(workspace)
        self.automatic_optimization = False
        self.parts, self.statistics, self.update = nn.ModuleList(parts), statistics, update
        self.tag, self.tolerance = tag, tolerance
        self._sums: Sums = {}

    def configure_optimizers(self) -> None:
        return None

    def share(self, batches: int) -> Sequence[int]:
        """The processes take turns. One whose last turn finds none left repeats the first."""
        turns = range(self.global_rank, batches, self.trainer.world_size)
        self._counted = len(turns)
        return [*turns, 0][: math.ceil(batches / self.trainer.world_size)]

    def training_step(self, batch: Any, batch_idx: int) -> None:
        for name, value in self.statistics(*self.parts, batch).items():
            counted = (batch_idx < self._counted) * value.double()
            self._sums[name] = counted + self._sums.get(name, 0)

    @torch.no_grad()
    def on_train_epoch_end(self) -> None:
        sums, self._sums = {name: self.total(local) for name, local in self._sums.items()}, {}
        self.update(*self.parts, sums)
        self.report(self.tag, float(sums["objective"] / sums["frames"].sum()))
        gains = np.diff([record.value for record in self.records])
        if len(self.records) >= _LEAST_ITERATIONS and gains[-1] < self.tolerance:
            self.trainer.should_stop = True


def _fit(
    module: StageModule, batches: Sized, dev: Sized, saved: Path | None, resumed: Path | None
) -> None:
    alone = module.workspace.processes == 1
    settings: dict[str, Any] = {"devices": 1, **module.workspace.trainer}
    # Lightning would apply it to all of a step. A network's stage applies it to the network alone.
    settings.pop("precision", None)
    # One setting serves stages of any length, and Lightning refuses more batches than there are.
    if type(interval := settings.get("val_check_interval")) is int:
        settings["val_check_interval"] = min((interval + 0.5) / len(batches), 1.0)
    # Every process makes the same update, so buffers need not be copied from rank 0.
    settings["strategy"] = "auto" if alone else DDPStrategy(broadcast_buffers=False)
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        with _quiet():
            trainer = Trainer(
                **settings,
                max_epochs=module.epochs,
                callbacks=[*module.monitors(), _Resumable(saved)],
                limit_val_batches=None if len(dev) else 0,
                num_sanity_val_steps=0,
                enable_model_summary=False,
                enable_progress_bar=False,
                logger=False,
                plugins=[_Connected(alone)],
                use_distributed_sampler=False,
            )
            # Lightning's handler of SIGTERM broadcasts, which deadlocks unless every rank gets the
            # signal between the same two operations. It has no public switch.
            trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]
            loaders = _Loader(batches, module), _DevLoader(dev, module) if len(dev) else None
            trainer.fit(module, *loaders, ckpt_path=resumed, weights_only=True)
    except MisconfigurationException as error:
        raise SettingError(f"Lightning refuses the trainer's settings: {error}") from error
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        # Lightning answers Ctrl-C by ignoring any further one, and exiting with status 1.
        signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None


class _Connected(LightningEnvironment):
    """The processes are there already, so Lightning starts none and looks for no cluster."""

    creates_processes_externally = True

    def __init__(self, alone: bool) -> None:
        super().__init__()
        self._alone = alone

    def local_rank(self) -> int:
        return 0 if self._alone else int(os.environ.get("LOCAL_RANK", 0))

    def node_rank(self) -> int:
        return 0 if self._alone else super().node_rank()

    def teardown(self) -> None:
        pass


class _Loader:
    """One process's batches. Lightning would take a plain list for several loaders."""

    def __init__(self, batches: Sized, module: StageModule) -> None:
        self._batches, self._module = batches, module

    def __len__(self) -> int:
        return len(self._module.share(len(self._batches)))

    def __iter__(self) -> Iterator[Any]:
        module = self._module
        # EM stops when it has converged, so only the time left in this iteration is known.
        turns = (0, 1) if isinstance(module, Iterations) else (module.epochs_done, module.epochs)
        numbers = module.share(len(self._batches))
        for number in counted(numbers, *turns, first=module.batches_done):
            yield module.fetch(self._batches, number)


class _DevLoader(_Loader):
    def __iter__(self) -> Iterator[Any]:
        return (self._module.fetch(self._batches, number) for number in range(len(self)))


class _Resumable(Checkpoint):
    """Saves after each epoch, and now and then within one.

    Lightning's `ModelCheckpoint` waits for optimiser steps, of which EM takes none. And a run that
    resumes from one that it saved at an epoch's last batch skips the epoch's end, and its M-step.
    """

    def __init__(self, path: Path | None) -> None:
        self._path, self._due = path, time.monotonic() + _LEAST_INTERVAL

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        pl_module.batches_done += 1
        can_save = pl_module.resumes_mid_epoch and not trainer.is_last_batch
        # A resumed run would skip a validation that was to follow.
        can_save = can_save and pl_module.batches_done % (trainer.val_check_batch or math.inf)
        if can_save and trainer.strategy.broadcast(time.monotonic() >= self._due):
            self._save(trainer)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        pl_module.epochs_done, pl_module.batches_done = pl_module.epochs_done + 1, 0
        self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        start = time.monotonic()
        # A checkpoint does not record the decision to stop, so a resumed run must make it again.
        if self._path and not trainer.should_stop:
            # Every process must make the call, in which only rank 0 writes.
            with writing(self._path) if trainer.is_global_zero else nullcontext(self._path) as path:
                trainer.save_checkpoint(path, weights_only=False)
        self._due = start + max((time.monotonic() - start) / _SAVING_SHARE, _LEAST_INTERVAL)


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the banners and tips that Lightning would print for each of many trainers."""
    with warnings.catch_warnings(), ExitStack() as restore:
        warnings.filterwarnings("ignore", module="lightning")
        for theirs in map(logging.getLogger, ("lightning.pytorch", "lightning.fabric")):
            restore.callback(theirs.setLevel, theirs.level)
            theirs.setLevel(logging.ERROR)
        yield
