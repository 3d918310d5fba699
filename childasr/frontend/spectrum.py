"""Short-time power spectra: the part of the front end that all warps share."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

WINDOWS = {"hamming": torch.hamming_window, "hann": torch.hann_window}


class Spectra(NamedTuple):
    """A padded batch of power spectra, each scaled so that its speech has a mean power of one."""

    power: Float[Tensor, "batch frame bin"]
    speech: Float[Tensor, "batch frame"]
    """How far each frame counts as speech, from 0 to 1; 0 in the padding."""
    lengths: Int[Tensor, " batch"]

    @classmethod
    def batch(cls, batches: Sequence["Spectra"]) -> "Spectra":
        return cls(
            pad_sequence([row for each in batches for row in each.power], batch_first=True),
            pad_sequence([row for each in batches for row in each.speech], batch_first=True),
            torch.cat([each.lengths for each in batches]),
        )

    def to(self, device: torch.device | str) -> "Spectra":
        return Spectra(*(tensor.to(device) for tensor in self))


def fft_size(window: int) -> int:
    return 1 << (window - 1).bit_length()


def power_spectrum(
    frames: Float[Tensor, "batch frame sample"], shape: str, preemphasis: float
) -> Float[Tensor, "batch frame bin"]:
    """The spectrum of each window, with its offset removed, padded to a power of two."""
    window = frames.shape[2]
    frames = frames - frames.mean(dim=2, keepdim=True)
    frames = frames - preemphasis * torch.cat([frames[..., :1], frames[..., :-1]], dim=2)
    taper = WINDOWS[shape](window, periodic=False, dtype=frames.dtype, device=frames.device)
    spectrum = torch.fft.rfft(frames * taper, n=fft_size(window))
    return spectrum.real.square() + spectrum.imag.square()
