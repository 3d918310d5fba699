"""Implementations of the two recursions, and the choice between them."""

from typing import Literal, TypeAlias

import torch

from childasr.hmm.kernels import cpu, reference
from childasr.hmm.kernels.interface import Kernel

KernelName: TypeAlias = Literal["reference", "cpu"]

_KERNELS: dict[KernelName, Kernel] = {"reference": reference, "cpu": cpu}


def choose_kernel(device: torch.device, name: KernelName | None = None) -> Kernel:
    """The named kernel, or else the fastest one for the device."""
    if name is None:
        name = "cpu" if device.type == "cpu" else "reference"
    if name not in _KERNELS:
        raise ValueError(f"there is no kernel {name!r}; choose from {', '.join(_KERNELS)}")
    return _KERNELS[name]
