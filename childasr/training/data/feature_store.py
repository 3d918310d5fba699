"""The one store of what training computes once: features, labels and batches, on disk or in memory.

An entry's name is SHELF/KEY. A shelf is named by a hash of the settings and code that fill it.

Many small arrays lie in a few large files, which any number of processes may add to at once.
Each process appends to a shard of its own, and then names the array in a line of the shard's index.
So no lock is needed, and no reader sees half an array.
"""

import io
import json
import logging
import math
import os
import shutil
import tempfile
import time
import uuid
import weakref
import zlib
from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout
from torch import Tensor

from childasr.runtime.files import explaining_writes

logger = logging.getLogger(__name__)

_SHARD_BYTES = 1 << 30


class Shards:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, Lock()
        self._places: dict[str, tuple[Path, int, int, int]] = {}
        """Each array's shard, offset, size and checksum."""
        self._indexed: dict[Path, int] = {}
        """How many bytes of each index have been read."""
        self._own: dict[int, Path] = {}
        """By process, since a fork must not write to its parent's."""
        self._is_full = False

    def has_room(self, most_bytes: float) -> bool:
        """While it is smaller than that, and than what is left of the disk."""
        if not self._is_full and (shards := list(self._folder.glob("*.shard"))):
            size = sum(shard.stat().st_size for shard in shards)
            self._is_full = size >= min(most_bytes, shutil.disk_usage(self._folder).free)
            if self._is_full:
                logger.info(
                    f"The cache keeps {size / 1e9:.2g} GB of these features, and the rest are "
                    "computed whenever they are needed. cache_gigabytes sets the limit."
                )
        return not self._is_full

    def get(self, name: str) -> np.ndarray | None:
        """None if it is missing or damaged."""
        if name not in self._places:
            self._catch_up()
        if name not in self._places:
            return None
        shard, offset, size, checksum = self._places[name]
        with suppress(OSError), shard.open("rb") as file:
            file.seek(offset)
            if zlib.crc32(content := file.read(size)) == checksum:
                return np.load(io.BytesIO(content))
        return None

    def __setitem__(self, name: str, array: np.ndarray) -> None:
        """It replaces any earlier one. The name has no white space."""
        np.save(buffer := io.BytesIO(), array)
        content, checksum = buffer.getvalue(), zlib.crc32(buffer.getvalue())
        with self._lock, explaining_writes(self._folder):
            shard = self._own.pop(os.getpid(), None)
            if shard is None or not shard.exists() or shard.stat().st_size >= _SHARD_BYTES:
                self._folder.mkdir(parents=True, exist_ok=True)
                shard = self._folder / f"{time.time_ns()}-{uuid.uuid4().hex[:12]}.shard"
            with shard.open("ab") as file:
                offset = file.tell()
                file.write(content)
            with shard.with_suffix(".index").open("ab") as file:
                file.write(f"{name} {offset} {len(content)} {checksum}\n".encode())
                self._indexed[Path(file.name)] = file.tell()
            # After a write that failed, the next starts a new shard.
            self._own[os.getpid()] = shard
            self._places[name] = shard, offset, len(content), checksum

    def _catch_up(self) -> None:
        """Read what other processes have added. Later shards win."""
        with self._lock:
            for index in sorted(self._folder.glob("*.index")):
                with suppress(OSError):
                    if index.stat().st_size > self._indexed.get(index, 0):
                        self._read(index)

    def _read(self, index: Path) -> None:
        shard = index.with_suffix(".shard")
        with index.open("rb") as file:
            file.seek(self._indexed.setdefault(index, 0))
            for line in file:
                if line.endswith(b"\n"):
                    self._indexed[index] += len(line)
                    with suppress(ValueError):
                        name, offset, size, checksum = line.decode().split()
                        self._places[name] = shard, int(offset), int(size), int(checksum)


class FeatureStore:
    """With no folder, it is in memory."""

    def __init__(self, folder: Path | None = None, most_bytes: float = math.inf) -> None:
        """`most_bytes` is for each shelf of entries that are `optional`."""
        self.folder, self._most_bytes = folder, most_bytes
        self._shelves: dict[str, Shards | dict[str, np.ndarray]] = {}
        self._temporary: dict[Hashable, tuple[object, FeatureStore]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process shares the folder, and keeps what it knows of it from job to job."""
        return (_store_in, (self.folder, self._most_bytes)) if self.folder else (FeatureStore, ())

    def kept_each(
        self,
        names: Sequence[str],
        compute: Callable[[list[int]], Sequence[Tensor]],
        optional: bool = False,
    ) -> list[Tensor]:
        """The entries. `compute` is given the numbers of any that are missing, to be stored.
        Those that are `optional` are stored only while their shelf has room."""
        places = [(self._shelf(shelf), key) for shelf, key in (name.split("/") for name in names)]
        arrays = enumerate(shelf.get(key) for shelf, key in places)
        entries = {n: torch.from_numpy(array) for n, array in arrays if array is not None}
        if missing := [n for n in range(len(names)) if n not in entries]:
            for number, entry in zip(missing, compute(missing), strict=True):
                (shelf, key), entries[number] = places[number], entry
                if not optional or isinstance(shelf, dict) or shelf.has_room(self._most_bytes):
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
        return self._shelves.setdefault(name, Shards(self.folder / name) if self.folder else {})


@lru_cache(maxsize=8)
def _store_in(folder: Path, most_bytes: float) -> FeatureStore:
    return FeatureStore(folder, most_bytes)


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
