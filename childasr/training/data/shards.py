"""Many small arrays in a few large files, which any number of processes may add to at once.

Each process appends to a shard of its own, and then names the array in a line of the shard's index.
So no lock is needed, and no reader sees half an array.
"""

import io
import os
import time
import uuid
import zlib
from contextlib import suppress
from pathlib import Path
from threading import Lock

import numpy as np

from childasr.runtime.files import explaining_writes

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
