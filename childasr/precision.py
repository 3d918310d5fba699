"""Running networks in bfloat16 on hardware that multiplies it natively."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

import torch


def mixed_precision(device: torch.device) -> AbstractContextManager[object]:
    """Elsewhere it changes nothing: emulated, bfloat16 takes several times as long as float32."""
    return torch.autocast(device.type, torch.bfloat16) if _has_bfloat16(device) else nullcontext()


@cache
def _has_bfloat16(device: torch.device) -> bool:
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device) >= (8, 0)
    return device.type == "cpu" and getattr(torch.cpu, "_is_avx512_bf16_supported", bool)()
