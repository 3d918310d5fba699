"""Short-time power spectra: the part of the front end that all warps share."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.errors import SettingError

WINDOWS = {"hamming": torch.hamming_window, "hann": torch.hann_window}


class Spectra(NamedTuple):
    """A padded batch of power spectra, each scaled so that its speech has a mean power of one.

    A front end with a `memory` leaves them unscaled, and counts every frame as speech.
    """

    power: Float[Tensor, "batch frame bin"]
    speech: Float[Tensor, "batch frame"]
    """How far each frame counts as speech, from 0 to 1; 0 in the padding."""
    lengths: Int[Tensor, " batch"]

    @classmethod
    def batch(cls, batches: Sequence["Spectra"]) -> "Spectra":
        return cls(
            pad_sequence([row for spectra in batches for row in spectra.power], batch_first=True),
            pad_sequence([row for spectra in batches for row in spectra.speech], batch_first=True),
            torch.cat([spectra.lengths for spectra in batches]),
        )

    def to(self, device: torch.device | str) -> "Spectra":
        return Spectra(*(tensor.to(device) for tensor in self))


def fft_size(window: int) -> int:
    return 1 << (window - 1).bit_length()


def windows_at(
    samples: Float[Tensor, "batch sample"], starts: Int[np.ndarray, " frame"], window: int
) -> Float[Tensor, "batch frame sample"]:
    """Evenly spaced windows are a view, and cost nothing."""
    every, hops = samples.unfold(1, window, 1), np.unique(np.diff(starts))
    if len(hops) == 1:
        return every[:, starts[0] : starts[-1] + 1 : hops[0]]
    return every[:, torch.from_numpy(starts).to(samples.device)]


def power_spectrum(
    frames: Float[Tensor, "batch frame sample"], shape: str, preemphasis: float
) -> Float[Tensor, "batch frame bin"]:
    """The spectrum of each window, with its offset removed, padded to a power of two."""
    window = frames.shape[2]
    taper = WINDOWS[shape](window, periodic=False, dtype=frames.dtype, device=frames.device)
    # In place, since memory costs more here than arithmetic does.
    padded = torch.nn.functional.pad(frames, (0, fft_size(window) - window))
    padded[..., 0] *= 1 - preemphasis
    padded[..., 1:window].sub_(frames[..., :-1], alpha=preemphasis)
    padded[..., :window].sub_(frames.mean(dim=2, keepdim=True), alpha=1 - preemphasis).mul_(taper)
    squares = torch.view_as_real(torch.fft.rfft(padded)).square()
    return squares[..., 0] + squares[..., 1]


@dataclass(frozen=True)
class Pace:
    """Frames are `periods[0]` apart until the first of `changes`, and so on. All are in seconds."""

    periods: tuple[float, ...]
    changes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        rising = all(a <= b for a, b in itertools.pairwise((0, *self.changes)))
        if not rising or len(self.periods) != len(self.changes) + 1:
            raise SettingError("A pace needs rising times, and one more period than times.")
        if not all(0.001 <= period <= 0.1 for period in self.periods):
            raise SettingError("Make every frame period from 0.001 to 0.1 seconds.")

    def times(
        self, frames: Float[np.ndarray, " frame"], duration_factor: float = 1.0
    ) -> Float[np.ndarray, " frame"]:
        """When each frame starts, in the recording as stretched by `duration_factor`."""
        starts, periods = duration_factor * np.array((0, *self.changes)), np.array(self.periods)
        firsts = np.append(0, (np.diff(starts) / periods[:-1]).cumsum())
        piece = (firsts.searchsorted(frames, side="right") - 1).clip(min=0)
        return starts[piece] + (frames - firsts[piece]) * periods[piece]
