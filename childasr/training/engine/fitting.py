"""Running one stage's module under Lightning, with a checkpoint after every epoch."""

import logging
import math
import os
import signal
import warnings
from collections.abc import Iterator, Sequence, Sized
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Callback, Checkpoint
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch import Tensor

from childasr.errors import SettingError
from childasr.runtime.files import writing
from childasr.runtime.progress import counted
from childasr.training.engine.processes import run_everywhere
from childasr.training.stage import Record, Workspace


class StageModule(LightningModule):
    """A module that reports what it measures, and reports it again when it is resumed."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.records: list[Record] = []
        self.epochs_done = 0
        """Lightning's own count lags when a resumed run asks for its first batch."""

    def report(self, tag: str, value: float | list[float], at: float | None = None) -> None:
        self.records.append(Record(tag, value, at))
        self.workspace.report(self.records[-1])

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

    def __getstate__(self) -> dict[str, Any]:
        """A copy in another process reports nothing."""
        silent = Workspace(trainer=self.workspace.trainer)
        return super().__getstate__() | {"workspace": silent}

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["records"] = [tuple(record) for record in self.records]
        checkpoint["epochs_done"] = self.epochs_done

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.epochs_done = checkpoint["epochs_done"]
        for record in checkpoint["records"]:
            self.report(*record)


class SummingModule(StageModule):
    """An epoch is one iteration: each batch adds to the E-step's sums, and the M-step ends it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.automatic_optimization = False
        self._sums: dict[str, Tensor] = {}
        self._counted = 0

    def statistics(self, batch: Any, /) -> dict[str, Tensor]:
        raise NotImplementedError

    def update(self, sums: dict[str, Tensor]) -> None:
        raise NotImplementedError

    def configure_optimizers(self) -> None:
        return None

    def share(self, batches: int) -> Sequence[int]:
        """The processes take turns. One whose last turn finds none left repeats the first."""
        turns = range(self.global_rank, batches, self.trainer.world_size)
        self._counted = len(turns)
        return [*turns, 0][: math.ceil(batches / self.trainer.world_size)]

    def training_step(self, batch: Any, batch_idx: int) -> None:
        for name, value in self.statistics(batch).items():
            counted = value.double() if batch_idx < self._counted else 0 * value.double()
            self._sums[name] = counted + self._sums.get(name, 0)

    def on_train_epoch_end(self) -> None:
        sums, self._sums = self._sums, {}
        self.update({name: self.total(local) for name, local in sums.items()})


def fit(module: StageModule, batches: Sized, name: str, epochs: int) -> None:
    """Train with a new `Trainer`, from the checkpoint called `name` if there is one."""
    folder = module.workspace.checkpoints
    checkpoint = folder / f"{name}.ckpt" if folder else None
    resumed = checkpoint if checkpoint and checkpoint.exists() else None
    job = partial(_fit, module, batches, epochs, checkpoint, resumed)
    if module.workspace.processes > 1:
        run_everywhere(job, module.workspace.processes)
    else:
        job()


def _fit(
    module: StageModule, batches: Sized, epochs: int, saved: Path | None, resumed: Path | None
) -> None:
    settings: dict[str, Any] = {"devices": 1, **module.workspace.trainer}
    # Lightning would apply it to all of a step. A network's stage applies it to the network alone.
    settings.pop("precision", None)
    if module.workspace.processes > 1:
        # Every process makes the same update, so buffers need not be copied from rank 0.
        settings["strategy"] = DDPStrategy(broadcast_buffers=False)
    elif settings.get("strategy") == "ddp":
        del settings["strategy"]
    with _quiet():
        try:
            trainer = Trainer(
                **settings,
                max_epochs=epochs,
                callbacks=[_CountEpochs(), *([_EveryEpoch(saved)] if saved else [])],
                enable_checkpointing=saved is not None,
                enable_model_summary=False,
                enable_progress_bar=False,
                logger=False,
                plugins=[_Connected(module.workspace.processes)],
                use_distributed_sampler=False,
            )
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise SettingError(f"Lightning refuses the trainer's settings: {error}") from error
        _leave_sigterm_alone(trainer)
        on_interrupt = signal.getsignal(signal.SIGINT)
        try:
            loader = _Loader(batches, module, epochs)
            trainer.fit(module, loader, ckpt_path=resumed, weights_only=True)
        except SystemExit:
            if signal.getsignal(signal.SIGINT) is on_interrupt:
                raise
            # Lightning answers Ctrl-C by ignoring any further one, and exiting with status 1.
            signal.signal(signal.SIGINT, on_interrupt)
            raise KeyboardInterrupt from None


def _leave_sigterm_alone(trainer: Trainer) -> None:
    """Lightning's handler broadcasts, which deadlocks unless every rank gets the signal between
    the same two operations. It has no public switch."""
    trainer._signal_connector.register_signal_handlers = lambda: None  # type: ignore[method-assign]


class _Connected(LightningEnvironment):
    """The processes are there already, so Lightning starts none and looks for no cluster."""

    def __init__(self, processes: int) -> None:
        super().__init__()
        self._alone = processes == 1

    @property
    def creates_processes_externally(self) -> bool:
        return True

    def local_rank(self) -> int:
        return 0 if self._alone else int(os.environ.get("LOCAL_RANK", 0))

    def node_rank(self) -> int:
        return 0 if self._alone else super().node_rank()

    def teardown(self) -> None:
        pass


class _Loader:
    """One process's batches. Lightning would take a plain list for several loaders."""

    def __init__(self, batches: Sized, module: StageModule, epochs: int) -> None:
        self._batches, self._module, self._epochs = batches, module, epochs

    def __len__(self) -> int:
        return len(self._module.share(len(self._batches)))

    def __iter__(self) -> Iterator[Any]:
        module = self._module
        # EM stops when it has converged, so only the time left in this iteration is known.
        turns = (0, 1) if isinstance(module, SummingModule) else (module.epochs_done, self._epochs)
        for number in counted(module.share(len(self._batches)), *turns):
            yield module.fetch(self._batches, number)


class _CountEpochs(Callback):
    def on_train_epoch_end(self, trainer: Trainer, pl_module: Any) -> None:
        pl_module.epochs_done += 1


class _EveryEpoch(Checkpoint):
    """Lightning's own checkpoints wait for optimiser steps, and EM takes none."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # A checkpoint does not record the decision to stop, so a resumed run must make it again.
        if not trainer.should_stop:
            # Every process must make the call, in which only rank 0 writes.
            with writing(self._path) if trainer.is_global_zero else nullcontext(self._path) as path:
                trainer.save_checkpoint(path, weights_only=False)


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back the banners and tips that Lightning would print for each of many trainers."""
    loggers = [logging.getLogger(f"lightning.{name}") for name in ("pytorch", "fabric")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="lightning")
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
