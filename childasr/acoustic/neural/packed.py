"""Linear layers for inference on a CPU, with their weights laid out once as the kernels read them.

Both compute in float32. A module that holds them can neither learn nor move.
"""

from collections.abc import Callable, Collection

import torch
from torch import Tensor, nn

# The number of rows for which oneDNN chooses its layout. It serves for any.
_TYPICAL_ROWS = 64


class _ManyRows(nn.Module):
    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        self._weight = torch.ops.mkldnn._reorder_linear_weight(linear.weight.data, _TYPICAL_ROWS)
        self._bias = None if linear.bias is None else linear.bias.data

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.ops.mkldnn._linear_pointwise(inputs, self._weight, self._bias, "none", [], "")


class _FewRows(nn.Module):
    def __init__(self, linear: nn.Linear) -> None:
        super().__init__()
        bias = None if linear.bias is None else linear.bias.data
        self._weights = torch.ops.quantized.linear_prepack_fp16(linear.weight.data, bias)

    def forward(self, inputs: Tensor) -> Tensor:
        return torch.ops.quantized.linear_dynamic_fp16(inputs, self._weights)


def for_many_rows(linear: nn.Linear) -> nn.Module:
    """The layer as it is, if this build of PyTorch has no oneDNN."""
    return _ManyRows(linear) if hasattr(torch.ops.mkldnn, "_linear_pointwise") else linear


def for_few_rows(linear: nn.Linear) -> nn.Module:
    """A decoder's step waits for memory, so the weights are held in float16, as Whisper's are
    published. That needs FBGEMM."""
    if torch.backends.quantized.engine in ("x86", "fbgemm") and hasattr(
        torch.ops.quantized, "linear_dynamic_fp16"
    ):
        return _FewRows(linear)
    return for_many_rows(linear)


def pack_linear_layers(
    module: nn.Module, pack: Callable[[nn.Linear], nn.Module], only: Collection[str] = ()
) -> None:
    """In place, for those on the CPU that have one of these names, or any."""
    for name, child in module.named_children():
        if not isinstance(child, nn.Linear):
            pack_linear_layers(child, pack, only)
        elif child.weight.is_cpu and name in (only or [name]):
            setattr(module, name, pack(child))
