"""A convolutional network that looks only a little ahead, and so can run live."""

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn
from torch.nn import functional

from childasr.acoustic.neural.convolutions import Block, check_sizes
from childasr.errors import SettingError

# The blocks run at so many times the period of the output, which halves their cost.
_POOLED = 2


class CausalConvolutions(nn.Module):
    """Two layers over time and frequency, then residual blocks over time, as in ConvNeXt.

    The first `blocks_ahead` blocks each see one of their frames ahead, and the others none.
    """

    def __init__(
        self,
        size: int,
        stride: int,
        width: int,
        hidden: int,
        blocks: int,
        blocks_ahead: int,
        kernel: int,
        channels: int,
        dropout: float,
    ) -> None:
        """The blocks have `hidden` values, and the output has `width`."""
        super().__init__()
        check_sizes(max(width, hidden), blocks, kernel, channels, dropout)
        if not (min(width, hidden, channels) > 0 <= blocks_ahead <= blocks and kernel > 1):
            raise SettingError("Make the sizes above 0, kernel above 1, and blocks_ahead ≤ blocks.")
        self.size, self.stride, self.width, self.hidden = size, stride, width, hidden
        self.blocks, self.blocks_ahead, self.kernel = blocks, blocks_ahead, kernel
        self.channels, self.dropout = channels, dropout
        self.windows: list[_Window | Block] = [
            _Spectral(1, channels, stride, before=2, after=0),
            _Spectral(channels, 2 * channels, _POOLED, before=1, after=1),
            _Entry(2 * channels * -(-size // 4), hidden),
            *(Block(hidden, kernel, int(n < blocks_ahead), dropout) for n in range(blocks)),
        ]
        self.layers = nn.ModuleList(self.windows)
        # A block that starts by changing nothing learns sooner.
        for block in (layer for layer in self.windows if isinstance(layer, Block)):
            for parameter in block.mixing[-2].parameters():
                nn.init.zeros_(parameter)
        self.exit = nn.Sequential(nn.LayerNorm(hidden), nn.Linear(hidden, _POOLED * width))

    def forward(
        self, features: Float[Tensor, "batch frame feature"], lengths: Int[Tensor, " batch"]
    ) -> Float[Tensor, "batch frame/stride width"]:
        """The utterances are laid end to end, with gaps, so that padding costs nothing."""
        batch, frames, _ = features.shape
        step, gap = self.stride * _POOLED, self.kernel - 1
        rooms = (lengths + step - 1) // step + gap
        places = torch.arange((-(-frames // step) + gap) * step, device=features.device)
        kept = places < rooms[:, None] * step
        inside = (places < lengths[:, None])[kept]
        values = functional.pad(features, (0, 0, 0, len(places) - frames))[kept][..., None]
        for layer in self.windows:
            masked = values * inside.view(-1, *[1] * (values.ndim - 1))
            values = layer(_padded(masked, layer.before, layer.after))
            inside = inside[:: layer.stride]
        packed = self._outputs(values)
        outputs = packed.new_zeros(batch, len(places) // self.stride, self.width)
        outputs[kept[:, :: self.stride]] = packed
        return outputs[:, : frames // self.stride]

    def stream(self) -> "CausalStream":
        return CausalStream(self)

    def _outputs(self, values: Float[Tensor, "frame hidden"]) -> Float[Tensor, "output width"]:
        return self.exit(values).view(-1, self.width)


class CausalStream:
    """One recording in chunks. Each layer keeps the few frames that its next outputs need."""

    def __init__(self, network: CausalConvolutions) -> None:
        self._network, self._frames, self._given = network, 0, 0
        self._kept: dict[int, Tensor] = {}

    def __call__(
        self, features: Float[Tensor, "frame feature"], last: bool = False
    ) -> Float[Tensor, "output width"]:
        """The outputs that these frames complete; with `last`, all that remain."""
        network = self._network
        values: Tensor | None = features[..., None]
        for number, layer in enumerate(network.windows):
            if values is not None:
                kept = self._kept.get(number, _padded(values[:0], layer.before, 0))
                self._kept[number] = torch.cat([kept, values])
            if number not in self._kept:
                break
            waiting = _padded(self._kept[number], 0, last * (layer.after + layer.stride - 1))
            count = max((len(waiting) - layer.before - layer.after) // layer.stride, 0)
            values = layer(waiting) if count else None
            self._kept[number] = waiting[count * layer.stride :]
        self._frames += len(features)
        if values is None:
            return features.new_zeros(0, network.width)
        outputs = network._outputs(values)[: self._frames // network.stride - self._given]
        self._given += len(outputs)
        return outputs


class _Window(nn.Module):
    """Gives a frame for every `stride`, from those and so many `before` and `after`. Time is the
    first axis, and the caller pads it."""

    stride, before, after = 1, 0, 0


class _Spectral(_Window):
    """Halves the frequency axis."""

    def __init__(self, inputs: int, channels: int, stride: int, before: int, after: int) -> None:
        super().__init__()
        self.stride, self.before, self.after = stride, before, after
        size = before + stride + after, 5 if inputs == 1 else 3
        self.convolution = nn.Conv2d(inputs, channels, size, (stride, 2), (0, size[1] // 2))

    def forward(self, values: Float[Tensor, "frame band input"]) -> Tensor:
        return self.convolution(values[None].permute(0, 3, 1, 2)).permute(0, 2, 3, 1)[0].relu()


class _Entry(_Window):
    def __init__(self, inputs: int, hidden: int) -> None:
        super().__init__()
        self.linear = nn.Sequential(nn.Linear(inputs, hidden), nn.LayerNorm(hidden))

    def forward(self, values: Float[Tensor, "frame band channel"]) -> Tensor:
        return self.linear(values.flatten(1))


def _padded(values: Tensor, before: int, after: int) -> Tensor:
    if not (before or after):
        return values
    zeros = values.new_zeros(max(before, after), *values.shape[1:])
    return torch.cat([zeros[:before], values, zeros[:after]])
