"""Running one stage's module under Lightning, with a checkpoint after every epoch."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol

from lightning.pytorch import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from torch import Tensor

from childasr.errors import SettingError
from childasr.files import writing
from childasr.training.stage import Record, Workspace


class Batches(Protocol):
    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[Any]: ...


class StageModule(LightningModule):
    """A module that reports what it measures, and reports it again when it is resumed."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.records: list[Record] = []

    def report(self, tag: str, value: float | list[float], at: float | None = None) -> None:
        self.records.append(Record(tag, value, at))
        self.workspace.report(self.records[-1])

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["records"] = [tuple(record) for record in self.records]

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        for record in checkpoint["records"]:
            self.report(*record)


class SummingModule(StageModule):
    """An epoch is one iteration: each batch adds to the E-step's sums, and the M-step ends it."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.automatic_optimization = False
        self._sums: dict[str, Tensor] = {}

    def statistics(self, batch: Any, /) -> dict[str, Tensor]:
        raise NotImplementedError

    def update(self, sums: dict[str, Tensor]) -> None:
        raise NotImplementedError

    def configure_optimizers(self) -> None:
        return None

    def training_step(self, batch: Any) -> None:
        found = self.statistics(batch)
        self._sums = {name: value + self._sums.get(name, 0) for name, value in found.items()}

    def on_train_epoch_end(self) -> None:
        sums, self._sums = self._sums, {}
        self.update(sums)


def fit(module: StageModule, batches: Batches, name: str, epochs: int) -> None:
    """Train with a new `Trainer`, from the checkpoint called `name` if there is one."""
    folder = module.workspace.checkpoints
    checkpoint = folder / f"{name}.ckpt" if folder else None
    with _quiet():
        try:
            trainer = Trainer(
                **module.workspace.trainer,
                devices=1,
                max_epochs=epochs,
                callbacks=[_EveryEpoch(checkpoint)] if checkpoint else [],
                enable_checkpointing=checkpoint is not None,
                enable_model_summary=False,
                enable_progress_bar=False,
                logger=False,
                # One process, even inside a cluster's job, and no search for MPI.
                plugins=[LightningEnvironment()],
            )
        except (MisconfigurationException, TypeError, ValueError) as error:
            raise SettingError(f"Lightning refuses the trainer's settings: {error}") from error
        resumed = checkpoint if checkpoint and checkpoint.exists() else None
        try:
            trainer.fit(module, _Loader(batches), ckpt_path=resumed, weights_only=True)
        except SystemExit:
            if trainer.interrupted:
                raise KeyboardInterrupt from None
            raise


class _Loader:
    """Lightning would take a plain list for several loaders."""

    def __init__(self, batches: Batches) -> None:
        self._batches = batches

    def __len__(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._batches)


class _EveryEpoch(Checkpoint):
    """Lightning's own checkpoints wait for optimiser steps, and EM takes none."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # A checkpoint does not record the decision to stop, so a resumed run must make it again.
        if not trainer.should_stop:
            with writing(self._path) as temporary:
                trainer.save_checkpoint(temporary, weights_only=False)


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
