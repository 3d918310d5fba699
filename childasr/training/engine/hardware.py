"""What the arguments for Lightning's `Trainer` mean for the work that is done outside it."""

from collections.abc import Mapping
from typing import Any

import torch

from childasr.errors import SettingError


def device_of(trainer: Mapping[str, Any]) -> torch.device:
    accelerator, devices = trainer.get("accelerator", "cpu"), trainer.get("devices", 1)
    if accelerator not in ("cpu", "gpu", "cuda"):
        raise SettingError(f"trainer.accelerator is {accelerator!r}. Make it cpu or gpu.")
    if accelerator == "cpu":
        return torch.device("cpu")
    if not torch.cuda.is_available():
        raise SettingError(
            "The trainer wants a GPU, and torch finds none that runs CUDA. "
            "Use trainer=cpu, or install a build of torch that suits the driver."
        )
    return torch.device("cuda", devices[0] if isinstance(devices, list) else 0)


def processes_of(trainer: Mapping[str, Any]) -> int:
    devices, nodes = trainer.get("devices", 1), trainer.get("num_nodes", 1)
    count = len(devices) if isinstance(devices, list) else devices
    if not all(type(number) is int and number > 0 for number in (count, nodes)):
        raise SettingError(
            f"trainer.devices is {devices!r} and trainer.num_nodes is {nodes!r}. "
            "Make both whole numbers above 0."
        )
    return count * nodes
