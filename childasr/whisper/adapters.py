"""Low-rank changes to Whisper's linear layers (LoRA; Hu and others, 2022)."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Self

import torch
from torch import Tensor, nn

from childasr.acoustic.neural.network import Weights

# The keys and values of the audio stay as they are, so those of its padding are computed once.
_ADAPTED = r"layers\.\d+\.(self_attn\.v_proj|\w+_attn\.(q|out)_proj|fc[12])"
_ADAPTED_IN_ENCODER = r"network\.layers\.({})\.(self_attn\.(q|out)_proj|fc[12])"


class Adapters(nn.Module):
    """They hold no part of the network, so a checkpoint is small. At first they change nothing."""

    def __init__(self, network: nn.Module, rank: int, adapted: str = _ADAPTED) -> None:
        super().__init__()
        layers = {name: m for name, m in network.named_modules() if re.fullmatch(adapted, name)}
        self._names = list(layers)
        self.changes = nn.ModuleList(_no_change(layer, rank) for layer in layers.values())

    @classmethod
    def of_encoder(cls, pretrained: nn.Module, rank: int, layers: range) -> Self:
        return cls(pretrained, rank, _ADAPTED_IN_ENCODER.format("|".join(map(str, layers))))

    @contextmanager
    def applied(self, network: nn.Module) -> Iterator[None]:
        def add(change: nn.Module, _: nn.Module, inputs: tuple[Tensor], output: Tensor) -> Tensor:
            return output + change(*inputs)

        with ExitStack() as hooks:
            for name, change in zip(self._names, self.changes, strict=True):
                layer = network.get_submodule(name)
                hooks.enter_context(layer.register_forward_hook(partial(add, change)))
            yield

    def restore(self, stored: Weights) -> None:
        """Take the factors that `stored` gave, at whatever rank they have."""
        for key, factor in stored:
            name, _, part = key.rpartition(".")
            change = self.changes.get_submodule(f"{self._names.index(name)}.{int(part == 'up')}")
            change.weight = nn.Parameter(factor.float())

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
    both = dict(first)
    for name, factor in second:
        parts = [both[name], factor] if name in both else [factor]
        both[name] = torch.cat(parts, int(name.endswith(".up")))
    return tuple(both.items())


def is_factor(name: str) -> bool:
    return name.endswith((".down", ".up"))


@torch.no_grad()
def merge(adapters: Weights, network: nn.Module) -> None:
    """Put in any whole weights, and add the low-rank changes, so that they cost no time."""
    factors = {name: factor for name, factor in adapters if is_factor(name)}
    for name, whole in adapters:
        if name not in factors:
            network.get_parameter(name).copy_(whole)
    for name in {key.rpartition(".")[0] for key in factors}:
        weight = network.get_parameter(f"{name}.weight")
        weight.addmm_(factors[f"{name}.up"].to(weight), factors[f"{name}.down"].to(weight))
