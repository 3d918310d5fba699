from torch import nn

from childasr import nn as asr


class Tiny(nn.Module):
    """A user's emission. A stored fixture holds its weights, so its code must stay as it is."""

    def __init__(self, features, states, width=48, dilation=1):
        super().__init__()
        self.width = width
        self.layers = nn.Sequential(
            nn.Conv1d(features, width, 7, stride=2, padding=3 * dilation, dilation=dilation),
            nn.ReLU(),
            nn.Conv1d(width, states, 1),
        )
        self.output = asr.ScaledLikelihoods(states)

    def forward(self, features, lengths):
        return self.output(self.layers(features.mT).mT, (lengths + 1) // 2)
