"""A network of residual blocks that convolve over time, as in ConvNeXt."""

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor, nn
from torch.nn import functional

from childasr.errors import SettingError


class Convolutions(nn.Module):
    """An utterance's result does not depend on the padding of its batch."""

    def __init__(
        self,
        size: int,
        stride: int,
        width: int,
        blocks: int,
        kernel: int,
        channels: int,
        dropout: float,
    ) -> None:
        """With `channels`, two layers first convolve over frequency too, as suits a filterbank."""
        super().__init__()
        check_sizes(width, blocks, kernel, channels, dropout)
        self.size, self.stride, self.width, self.blocks = size, stride, width, blocks
        self.kernel, self.channels, self.dropout = kernel, channels, dropout
        inputs = size * stride
        if channels:
            self.fine = nn.Conv2d(1, channels, (2 + stride, 5), (stride, 2), (1, 2))
            self.coarse = nn.Conv2d(channels, channels, 3, (1, 2), 1)
            inputs = channels * -(-size // 4)
        self.entry = nn.Linear(inputs, width)
        self.layers = nn.ModuleList(
            Block(width, kernel, kernel // 2, dropout) for _ in range(blocks)
        )
        self.exit = nn.LayerNorm(width)
        for weight in (parameter for parameter in self.parameters() if parameter.ndim == 4):
            weight.data = weight.data.to(memory_format=torch.channels_last)

    def forward(
        self, features: Float[Tensor, "batch frame feature"], lengths: Int[Tensor, " batch"]
    ) -> Float[Tensor, "batch frame/stride width"]:
        frames = features.shape[1] // self.stride
        inside = torch.arange(frames, device=lengths.device) < lengths[:, None] // self.stride
        hidden = features[:, : frames * self.stride].reshape(len(features), frames, -1)
        if self.channels:
            hidden = self._over_frequency(hidden, inside)
        hidden = functional.dropout(self.entry(hidden), self.dropout, self.training)
        margins = 0, 0, self.kernel // 2, self.kernel // 2
        for layer in self.layers:
            hidden = layer(functional.pad(hidden * inside[..., None], margins))
        return self.exit(hidden)

    def _over_frequency(self, stacked: Tensor, inside: Bool[Tensor, "batch frame"]) -> Tensor:
        image = (stacked * inside[..., None]).view(len(stacked), 1, -1, self.size)
        image = self.fine(image).contiguous(memory_format=torch.channels_last).relu()
        return self.coarse(image * inside[:, None, :, None]).relu().permute(0, 2, 3, 1).flatten(2)


def check_sizes(width: int, blocks: int, kernel: int, channels: int, dropout: float) -> None:
    if not (0 < width <= 4096 and 0 <= blocks <= 64 and 0 <= channels <= 512):
        raise SettingError("Make width from 1 to 4096, blocks up to 64, and channels to 512.")
    if not (0 < kernel < 256 and kernel % 2 and 0 <= dropout < 1):
        raise SettingError("Make kernel odd and below 256, and dropout from 0 to below 1.")


class Block(nn.Module):
    """Sees so many frames `before` each frame and `after` it, with which the caller pads."""

    stride = 1

    def __init__(self, width: int, kernel: int, after: int, dropout: float) -> None:
        super().__init__()
        self.before, self.after = kernel - 1 - after, after
        # In two dimensions, with the channels last, since nothing then needs to be transposed.
        self.over_time = nn.Conv2d(width, width, (kernel, 1), groups=width)
        self.mixing = nn.Sequential(
            nn.LayerNorm(width),
            nn.Linear(width, 2 * width),
            nn.ReLU(inplace=True),
            nn.Linear(2 * width, width),
            nn.Dropout(dropout),
        )

    def forward(self, values: Float[Tensor, "*batch frame width"]) -> Tensor:
        *_, frames, width = values.shape
        mixed = self.over_time(values.reshape(-1, frames, 1, width).permute(0, 3, 1, 2))
        inner = values[..., self.before : frames - self.after, :]
        return inner + self.mixing(mixed.permute(0, 2, 3, 1).reshape(inner.shape))
