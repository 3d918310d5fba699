"""Batches that are written once to a temporary file, so that memory does not grow with them."""

import tempfile
import uuid
import weakref
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from childasr.files import writing
from childasr.hmm import Graph

Item = TypeVar("Item")


def of_like_length(
    items: Iterable[Item], frames_of: Callable[[Item], int], most_frames: int
) -> list[list[Item]]:
    """Groups that have at most so many frames once padded, unless one item has more."""
    groups: list[list[Item]] = [[]]
    for item in sorted(items, key=frames_of):
        if groups[-1] and frames_of(item) * (len(groups[-1]) + 1) > most_frames:
            groups.append([])
        groups[-1].append(item)
    return groups


class StoredBatches:
    """Each is a graph and some tensors. Any process that sees the file can read its share."""

    def __init__(
        self, batches: Iterable[tuple[Graph, Sequence[Tensor]]], folder: Path | None
    ) -> None:
        self._path = (folder or Path(tempfile.gettempdir())) / f"batches-{uuid.uuid4().hex}"
        self._places: list[tuple[int, int]] = []
        weakref.finalize(self, self._path.unlink, missing_ok=True)
        with writing(self._path) as temporary, temporary.open("wb") as file:
            for graph, others in batches:
                tensors = [*(getattr(graph, field.name) for field in fields(Graph)), *others]
                self._places.append((file.tell(), len(tensors)))
                for tensor in tensors:
                    np.save(file, tensor.numpy())

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, number: int) -> tuple[Graph, list[Tensor]]:
        offset, count = self._places[number]
        with self._path.open("rb") as file:
            file.seek(offset)
            tensors = [torch.from_numpy(np.load(file)) for _ in range(count)]
        return Graph(*tensors[: len(fields(Graph))]), tensors[len(fields(Graph)) :]
