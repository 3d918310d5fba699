"""Low-rank changes to the linear layers of Whisper's decoder (LoRA; Hu and others, 2022)."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import torch
from torch import Tensor, nn

from childasr.acoustic.neural.weights import Weights

# The keys and values of the audio stay as they are, so no gradient runs over its many frames.
_ADAPTED = re.compile(r"layers\.\d+\.(self_attn\.v_proj|\w+_attn\.(q|out)_proj|fc[12])")


class Adapters(nn.Module):
    """They hold no part of the decoder, so a checkpoint is small. At first they change nothing."""

    def __init__(self, decoder: nn.Module, rank: int) -> None:
        super().__init__()
        layers = {name: m for name, m in decoder.named_modules() if _ADAPTED.fullmatch(name)}
        self._names = list(layers)
        self.changes = nn.ModuleList(_no_change(layer, rank) for layer in layers.values())

    @contextmanager
    def applied(self, decoder: nn.Module) -> Iterator[None]:
        def add(change: nn.Module, _: nn.Module, inputs: tuple[Tensor], output: Tensor) -> Tensor:
            return output + change(*inputs)

        with ExitStack() as hooks:
            for name, change in zip(self._names, self.changes, strict=True):
                layer = decoder.get_submodule(name)
                hooks.enter_context(layer.register_forward_hook(partial(add, change)))
            yield

    def stored(self) -> Weights:
        return tuple(
            (f"{name}.{part}", factor.detach().cpu().half())
            for name, change in zip(self._names, self.changes, strict=True)
            for part, factor in zip(("down", "up"), change.parameters(), strict=True)
        )


def _no_change(layer: nn.Module, rank: int) -> nn.Module:
    outputs, inputs = layer.get_parameter("weight").shape
    down, up = nn.Linear(inputs, rank, bias=False), nn.Linear(rank, outputs, bias=False)
    nn.init.zeros_(up.weight)
    return nn.Sequential(down, up)


def joined(first: Weights, second: Weights) -> Weights:
    """Adapters that make both changes, with the sum of the ranks."""
    earlier = dict(first)
    return tuple(
        (name, torch.cat([earlier[name], factor], int(name.endswith(".up"))) if first else factor)
        for name, factor in second
    )


@torch.no_grad()
def merge(adapters: Weights, decoder: nn.Module) -> None:
    """Add the stored changes to the weights, so that they cost no time."""
    factors = dict(adapters)
    for name in {key.rpartition(".")[0] for key in factors}:
        weight = decoder.get_parameter(f"{name}.weight")
        weight.addmm_(factors[f"{name}.up"].to(weight), factors[f"{name}.down"].to(weight))
