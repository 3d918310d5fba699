from torch import nn


class StandIn(nn.Module):
    """A function of a waveform and some layers, in the place of a pretrained encoder."""

    def __init__(self, function, width):
        super().__init__()
        self.forward, self.width, self.hop, self.layers = function, width, 320, nn.ModuleList()
