"""The `trainer` settings: which are accepted, and what they mean for work outside Lightning."""

import difflib
import itertools
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout

from childasr.errors import SettingError

_PRECISIONS = {"32": "32-true", "bf16": "bf16-mixed"}

# The values that are named in a message, and then Lightning's other spellings of them.
_CHOICES: dict[str, tuple[tuple[Any, ...], tuple[Any, ...]]] = {
    "accelerator": (("cpu", "gpu"), ("cuda",)),
    "benchmark": ((True, False), (None,)),
    "detect_anomaly": ((True, False), ()),
    "deterministic": ((True, False, "warn"), (None,)),
    "precision": (("32-true", "bf16-mixed"), (32, *_PRECISIONS, None)),
    "profiler": (("simple", "advanced", "pytorch"), (None,)),
    "strategy": (("auto", "ddp"), ()),
}
# The others change where or how fast a model is trained, but not the model.
_AFFECTING_RESULTS = ("fast_dev_run", "limit_train_batches", "precision", "val_check_interval")
_OTHERS = ("devices", "log_every_n_steps", "num_nodes")
TRAINER_SETTINGS = tuple(sorted({*_CHOICES, *_AFFECTING_RESULTS, *_OTHERS}))


def check_trainer(trainer: Mapping[str, Any]) -> None:
    """Refuse settings that would fail during training, or that would do nothing."""
    for key, value in trainer.items():
        if key not in TRAINER_SETTINGS:
            close = difflib.get_close_matches(str(key), TRAINER_SETTINGS, n=1)
            raise SettingError(
                f"There is no setting trainer.{key}. "
                + "".join(f"Did you mean trainer.{name}? " for name in close)
                + f"Choose from: {', '.join(TRAINER_SETTINGS)}. "
                "Epochs, batches, gradients and early stopping are set for each stage, under "
                "stages.NAME.schedule."
            )
        if key in _CHOICES and value not in itertools.chain(*_CHOICES[key]):
            *names, last = (str(choice).lower() for choice in _CHOICES[key][0])
            raise _wrong(key, value, f"{', '.join(names)} or {last}")
    batches = trainer.get("fast_dev_run", False)
    if not isinstance(batches, int) or batches < 0:
        raise _wrong("fast_dev_run", batches, "true, false or a number of batches")
    for key in ("limit_train_batches", "val_check_interval"):
        limit = trainer.get(key)
        is_count, is_share = type(limit) is int, type(limit) is float
        if not (limit is None or (is_count and limit > 0) or (is_share and 0 < limit <= 1)):
            raise _wrong(key, limit, "a number of batches, or a share up to 1.0")
    if type(steps := trainer.get("log_every_n_steps", 1)) is not int or steps < 1:
        raise _wrong("log_every_n_steps", steps, "a whole number above 0")
    processes_of(trainer)


def result_settings(trainer: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that can change what is learnt, less those that are at their defaults."""
    settings = {key: trainer.get(key) for key in _AFFECTING_RESULTS}
    # Even 32-true counts: without a precision, networks use bfloat16 where the hardware has it.
    if precision := settings.get("precision"):
        settings["precision"] = _PRECISIONS.get(str(precision), precision)
    return {key: value for key, value in settings.items() if value not in (None, False)}


def device_of(trainer: Mapping[str, Any], local_rank: int = 0) -> torch.device:
    """The device of one of this machine's processes. The settings are checked on the way."""
    check_trainer(trainer)
    devices = trainer.get("devices", 1)
    if trainer.get("accelerator", "cpu") == "cpu":
        if isinstance(devices, list):
            raise _wrong("devices", devices, "a number of processes, or add trainer=gpu")
        return torch.device("cpu")
    if not torch.cuda.is_available():
        raise SettingError(
            "The trainer wants a GPU, and torch finds none that runs CUDA. "
            "Use trainer=cpu, or install a build of torch that suits the driver."
        )
    indices = devices if isinstance(devices, list) else range(devices)
    present = torch.cuda.device_count()
    if any(index not in range(present) for index in indices) or len(set(indices)) < len(indices):
        raise _wrong("devices", devices, f"at most {present}, or a list of GPUs below {present}")
    return torch.device("cuda", indices[local_rank])


def processes_of(trainer: Mapping[str, Any]) -> int:
    devices, nodes = trainer.get("devices", 1), trainer.get("num_nodes", 1)
    count = len(devices) if isinstance(devices, list) else devices
    if not all(type(number) is int and number > 0 for number in (count, nodes)):
        raise SettingError(
            f"trainer.devices is {devices!r} and trainer.num_nodes is {nodes!r}. "
            "Make both whole numbers above 0."
        )
    if nodes > 1 and not is_launched():
        raise SettingError(
            f"trainer.num_nodes is {nodes}, and only torchrun starts a run on several machines. "
            f"On each, use `torchrun --nnodes={nodes} --nproc-per-node={count} --rdzv-backend=c10d "
            "--rdzv-endpoint=FIRST_HOST:29400 -m childasr run ...`. On one, set trainer.devices."
        )
    return count * nodes


def is_launched() -> bool:
    """Whether a launcher such as `torchrun` has made this process one of several."""
    return "RANK" in os.environ and int(os.environ.get("WORLD_SIZE", 1)) > 1


@contextmanager
def claiming_gpus(trainer: Mapping[str, Any], folder: Path) -> Iterator[dict[str, Any]]:
    """Yield the settings with GPUs that no other job holds, while there are such.

    Jobs that run side by side lock numbered slots in `folder`, and the slots take the GPUs in turn.
    """
    wanted = trainer.get("devices", 1)
    chosen = device_of(trainer).type != "cuda" or isinstance(wanted, list)
    if chosen or (shares := torch.cuda.device_count() // wanted) < 2:
        yield dict(trainer)
        return
    for slot in itertools.count():
        try:
            lock = FileLock(folder / f".gpu-{slot}.lock").acquire(timeout=0)
        except Timeout:
            continue
        with lock:
            first = slot % shares * wanted
            yield {**trainer, "devices": list(range(first, first + wanted))}
        return


def _wrong(key: str, value: object, remedy: str) -> SettingError:
    return SettingError(f"trainer.{key} is {value!r}. Make it {remedy}.")
