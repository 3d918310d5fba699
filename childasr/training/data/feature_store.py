"""The one store of what training computes once: features, labels and batches, on disk or in memory.

An entry's name is SHELF/KEY. A shelf is named by a hash of the settings and code that fill it.
"""

import json
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout
from torch import Tensor

from childasr.runtime.files import explaining_writes
from childasr.training.data.shards import Shards


class FeatureStore:
    """With no folder, it is in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self._shelves: dict[str, Shards | dict[str, np.ndarray]] = {}
        self._temporary: dict[Hashable, tuple[object, FeatureStore]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process shares the folder, and keeps what it knows of it from job to job."""
        return (_store_in, (self.folder,)) if self.folder else (FeatureStore, ())

    def kept_each(
        self, names: Sequence[str], compute: Callable[[list[int]], Sequence[Tensor]]
    ) -> list[Tensor]:
        """The entries. `compute` is given the numbers of any that are missing, to be stored."""
        places = [(self._shelf(shelf), key) for shelf, key in (name.split("/") for name in names)]
        arrays = enumerate(shelf.get(key) for shelf, key in places)
        entries = {n: torch.from_numpy(array) for n, array in arrays if array is not None}
        if missing := [n for n in range(len(names)) if n not in entries]:
            for number, entry in zip(missing, compute(missing), strict=True):
                (shelf, key), entries[number] = places[number], entry
                shelf[key] = entry.numpy()
        return [entries[n] for n in range(len(names))]

    def kept(self, name: str, compute: Callable[[], Tensor]) -> Tensor:
        return self.kept_each([name], lambda _: [compute()])[0]

    def kept_json(self, name: str, compute: Callable[[], Any]) -> Any:
        def encoded() -> Tensor:
            return torch.frombuffer(bytearray(json.dumps(compute()).encode()), dtype=torch.uint8)

        return json.loads(self.kept(name, encoded).numpy().tobytes())

    def temporary(self, purpose: Hashable, contents: object) -> "FeatureStore":
        """A store on disk that lasts while it is used. The last one for this purpose is handed on
        if it is for equal contents, so that a stage takes over the work of the one before."""
        if purpose not in self._temporary or self._temporary[purpose][0] != contents:
            store = _claimed(self.folder or Path(tempfile.gettempdir()))
            self._temporary[purpose] = contents, store
        return self._temporary[purpose][1]

    def _shelf(self, name: str) -> Shards | dict[str, np.ndarray]:
        if name not in self._shelves:
            self._shelves.setdefault(name, Shards(self.folder / name) if self.folder else {})
        return self._shelves[name]


@lru_cache(maxsize=8)
def _store_in(folder: Path) -> FeatureStore:
    return FeatureStore(folder)


def _claimed(parent: Path) -> FeatureStore:
    """Its folder goes with it. Any that a killed run has left behind are removed."""
    for lock_file in parent.glob("childasr-batches-*.lock"):
        with suppress(Timeout, OSError):
            if (left := lock_file.with_suffix("")).is_dir():
                _remove(left, FileLock(lock_file, thread_local=False).acquire(timeout=0).lock)
    folder = parent / f"childasr-batches-{uuid.uuid4().hex}"
    with explaining_writes(parent):
        parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock"), thread_local=False).acquire().lock
        weakref.finalize(store := FeatureStore(folder), _remove, folder, lock)
        folder.mkdir(mode=0o700)
    return store


def _remove(folder: Path, lock: FileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        folder.with_suffix(".lock").unlink()
