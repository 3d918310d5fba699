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

import torch
from filelock import FileLock, Timeout
from torch import Tensor

from childasr.runtime.files import explaining_writes
from childasr.training.data.shards import Shards


class FeatureStore:
    """With no folder, it is in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder
        self._held: dict[str, Tensor] = {}
        self._shelves: dict[str, Shards] = {}
        self._temporary: dict[Hashable, tuple[object, FeatureStore]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process shares the folder, and keeps what it knows of it from job to job."""
        return (_store_in, (self.folder,)) if self.folder else (FeatureStore, ())

    def kept_each(
        self, names: Sequence[str], compute: Callable[[list[int]], Sequence[Tensor]]
    ) -> list[Tensor]:
        """The entries. `compute` is given the numbers of any that are missing, to be stored."""
        entries = {n: entry for n, entry in enumerate(map(self._get, names)) if entry is not None}
        if missing := [n for n in range(len(names)) if n not in entries]:
            for number, entry in zip(missing, compute(missing), strict=True):
                self._put(names[number], entries.setdefault(number, entry))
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

    def _get(self, name: str) -> Tensor | None:
        if self.folder is None:
            return self._held.get(name)
        shelf, key = name.split("/")
        array = self._shards(self.folder, shelf).get(key)
        return None if array is None else torch.from_numpy(array)

    def _put(self, name: str, entry: Tensor) -> None:
        if self.folder is None:
            self._held[name] = entry
        else:
            shelf, key = name.split("/")
            self._shards(self.folder, shelf).put(key, entry.numpy())

    def _shards(self, folder: Path, shelf: str) -> Shards:
        return self._shelves.get(shelf) or self._shelves.setdefault(shelf, Shards(folder / shelf))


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
