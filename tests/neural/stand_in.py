import torch
from torch import nn


class StandIn(nn.Module):
    """A function of a waveform and some layers, in the place of a pretrained encoder."""

    def __init__(self, function, width):
        super().__init__()
        self.function, self.width, self.hop, self.layers = function, width, 320, nn.ModuleList()

    def forward(self, waveforms, layers):
        return [torch.stack(self.function(waveform, layers), dim=1) for waveform in waveforms]
