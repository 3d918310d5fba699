"""Batches that are written once to temporary files, so that memory does not grow with them."""

import shutil
import uuid
import weakref
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock, Timeout
from torch import Tensor

from childasr.runtime.files import explaining_writes, writing
from childasr.runtime.progress import counted
from childasr.training.engine.sharing import Share, everywhere, interleaved
from childasr.training.stage import Workspace

Maker = Callable[[int, torch.device], Sequence[Tensor]]


class StoredBatches:
    """Each is some tensors. Every process makes its share, and any can read them all."""

    def __init__(self, make: Maker, count: int, workspace: Workspace) -> None:
        self._folder = _claimed_folder(workspace.features.scratch, self)
        self._places = interleaved(
            everywhere(partial(_write, make, count, self._folder), workspace)
        )

    def __getitem__(self, number: int) -> list[Tensor]:
        rank, offset, count = self._places[number]
        with (self._folder / str(rank)).open("rb") as file:
            file.seek(offset)
            return [torch.from_numpy(np.load(file)) for _ in range(count)]


def _write(make: Maker, count: int, folder: Path, share: Share) -> list[tuple[int, int, int]]:
    places = []
    with writing(folder / str(share.rank)) as temporary, temporary.open("wb") as file:
        for number in counted(share.of(range(count))):
            tensors = make(number, share.device)
            places.append((share.rank, file.tell(), len(tensors)))
            for tensor in tensors:
                np.save(file, tensor.numpy())
    return places


def _claimed_folder(parent: Path, owner: object) -> Path:
    """It lasts as long as its owner. Any that a killed run has left behind are removed."""
    for lock_file in parent.glob("childasr-batches-*.lock"):
        with suppress(Timeout, OSError):
            if (left := lock_file.with_suffix("")).is_dir():
                _remove(left, FileLock(lock_file, thread_local=False).acquire(timeout=0).lock)
    folder = parent / f"childasr-batches-{uuid.uuid4().hex}"
    with explaining_writes(parent):
        parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock"), thread_local=False).acquire().lock
        weakref.finalize(owner, _remove, folder, lock)
        folder.mkdir(mode=0o700)
    return folder


def _remove(folder: Path, lock: FileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()
