"""Networks may run in bfloat16. Features, Gaussians and the HMM never do."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import torch

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def mixed_precision(
    device: torch.device, precision: str | None = None
) -> AbstractContextManager[object]:
    """Use bfloat16 if Lightning's `precision` says so, or by default where the hardware has it.

    Emulated, it takes several times as long as float32.
    """
    wanted = has_bfloat16(device) if precision is None else str(precision).startswith("bf16")
    return torch.autocast(device.type, torch.bfloat16) if wanted else nullcontext()


def full_precision(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Shield a function from the caller's autocast.

    A Gaussian's score is a small difference of large products, and bfloat16 has three digits.
    """

    @wraps(function)
    def shielded(*arguments: Arguments.args, **options: Arguments.kwargs) -> Result:
        with ExitStack() as stack:
            for device_type in filter(torch.is_autocast_enabled, ("cpu", "cuda")):
                stack.enter_context(torch.autocast(device_type, enabled=False))
            return function(*arguments, **options)

    return shielded


def at_least_float32(values: torch.Tensor) -> torch.Tensor:
    return values.to(torch.promote_types(values.dtype, torch.float32))


@cache
def has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device) >= (8, 0)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
