"""Sharing one pass over the speech among the processes.

What they send each other arrives on the CPU. Rank 0 shows the workers' warnings and errors.
"""

import logging
import os
import pickle
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import torch
from torch import distributed

from childasr.errors import ChildASRError
from childasr.runtime.batching import in_chunks
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.runtime.warning_log import collecting_warnings
from childasr.training.engine.hardware import device_of
from childasr.training.engine.processes import Unsendable, pickled, run_everywhere
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)

_ITEMS_TOGETHER = 64

Item = TypeVar("Item")
Result = TypeVar("Result")


class Movable(Protocol):
    def to(self, device: torch.device, /) -> Self: ...


class Share(NamedTuple):
    """One process's place among those that run a job."""

    rank: int
    size: int
    device: torch.device

    def of(self, items: Sequence[Item]) -> Sequence[Item]:
        return items[self.rank :: self.size]

    def gathered(self, value: Result) -> list[Result]:
        """Every process's value, by rank. All must ask equally often."""
        if self.size == 1:
            return [value]
        values = _exchange(value)
        for failure in (value for value in values if isinstance(value, _Failure)):
            raise failure
        return values


def everywhere(job: Callable[[Share], Result], workspace: Workspace) -> list[Result]:
    """What each process makes of its share, by rank."""
    if workspace.processes > 1:
        try:
            outcomes = run_everywhere(partial(_run_share, job, workspace), workspace.processes)
        except Unsendable as error:
            logger.warning(f"One process does a pass alone. {error}")
        else:
            if isinstance(outcomes, ChildASRError):
                raise outcomes
            for warning in (warning for _, warnings in outcomes[1:] for warning in warnings):
                logger.warning(warning)
            return [result for result, _ in outcomes]
    return [job(Share(0, 1, workspace.device))]


def map_shared(
    function: Callable[..., Result], items: Sequence[Any], workspace: Workspace, *subjects: Movable
) -> list[Result]:
    """`function(*subjects, item)` for each item, in order, on all threads of all processes.
    Each process first moves the subjects, such as models, to its device."""
    return interleaved(everywhere(partial(_mapped, function, items, subjects), workspace))


def map_counted(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """On this process's threads, moving the progress bar."""
    chunks = counted(in_chunks(items, _ITEMS_TOGETHER))
    return [result for chunk in chunks for result in map_threads(function, chunk)]


def interleaved(shares: Sequence[Sequence[Item]]) -> list[Item]:
    """The inverse of `Share.of`."""
    size = len(shares)
    return [shares[number % size][number // size] for number in range(sum(map(len, shares)))]


def _mapped(
    function: Callable[..., Result], items: Sequence[Any], subjects: Sequence[Movable], share: Share
) -> list[Result]:
    bound = partial(function, *(subject.to(share.device) for subject in subjects))
    return map_counted(bound, share.of(items))


class _Failure(Exception):
    """Holds the error of a process that has failed, in place of its next value."""


def _run_share(job: Callable[[Share], Any], workspace: Workspace) -> Any:
    """Each rank's result and warnings, or the error of one. The workers outlive such an error."""
    device = device_of(workspace.trainer, int(os.environ.get("LOCAL_RANK", 0)))
    share = Share(distributed.get_rank(), distributed.get_world_size(), device)
    if device.type == "cuda":
        torch.cuda.set_device(device)
    try:
        with collecting_warnings() as warnings:
            return share.gathered((job(share), warnings))
    except _Failure as failure:
        return failure.args[0]
    except ChildASRError as error:
        _exchange(_Failure(error))
        return error


def _exchange(value: Any) -> list[Any]:
    sent: list[Any] = [None] * distributed.get_world_size()
    distributed.all_gather_object(sent, pickled(value))
    return [pickle.loads(data) for data in sent]
