"""Implementations of the two recursions, and the choice between them."""

import importlib
import logging
from functools import cache
from typing import Literal, TypeAlias, cast, get_args

import torch

from childasr.hmm.kernels import cpu, reference
from childasr.hmm.kernels.interface import Kernel
from childasr.hmm.kernels.trial import check_kernel

logger = logging.getLogger(__name__)

KernelName: TypeAlias = Literal["reference", "cpu", "gpu"]


def choose_kernel(device: torch.device, name: KernelName | None = None) -> Kernel:
    """The named kernel, or else the fastest one that works on the device."""
    if name is None and device.type == "cuda":
        return _tried(device)
    if name is None:
        return cpu if device.type == "cpu" else reference
    if name not in get_args(KernelName):
        raise ValueError(f"there is no kernel {name!r}; choose from {get_args(KernelName)}")
    # Triton is slow to import, and torch brings it only on Linux.
    return cast(Kernel, importlib.import_module(f"{__name__}.{name}"))


@cache
def _tried(device: torch.device) -> Kernel:
    try:
        kernel = choose_kernel(device, "gpu")
        check_kernel(kernel, device)
    except Exception as error:  # Drivers, compilers and wrong answers all have the same remedy.
        logger.warning(
            f"The Triton kernels do not work on {device}, so a slower torch version is used. "
            f"Check that triton and a C compiler are installed. The cause: {error!r:.300}"
        )
        return reference
    return kernel
