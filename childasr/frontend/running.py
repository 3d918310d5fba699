"""Normalising level and mean from the past alone, so that features can be computed live."""

import math
from collections.abc import Callable

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds

# A rise in level fades from the features with this time constant.
_RISE: Seconds = 0.25
# In a frame, as a natural logarithm: 20 dB. It bounds the step out of digital silence.
_STEEPEST = 4.6
_LEAST_POWER = 1e-20
# A sum is taken in blocks of so many time constants, within which single precision suffices.
_BLOCK = 8


class RunningMean:
    """Takes a recording's frames at once or in chunks, with the same result.

    Frames count by their amplitude, so the quiet before the speech is forgotten as soon as it
    starts. The level follows an onset at once, which would hide it; so its rise is added back.
    """

    def __init__(self, frame_period: Seconds, memory: Seconds, prior_seconds: Seconds) -> None:
        self._amplitudes, self._powers, self._values = (
            _FadingSum(memory / frame_period) for _ in range(3)
        )
        self._rise, self._prior_frames = (
            _FadingSum(_RISE / frame_period),
            prior_seconds / frame_period,
        )
        self._log_level: Tensor | None = None

    def __call__(
        self,
        power: Float[Tensor, "batch frame bin"],
        log_energies: Callable[[Tensor], Tensor],
        prior: Float[Tensor, " filter"],
    ) -> Float[Tensor, "*warp batch frame filter"]:
        """The `log_energies` of the power at the running level, less their running mean."""
        mean_power = power.mean(dim=2, keepdim=True) + _LEAST_POWER
        amplitudes = self._amplitudes(amplitude := mean_power.sqrt())
        level = self._powers(mean_power) / amplitudes
        values, weight = log_energies(power / level.square()), self._prior_frames * level
        mean = (self._values(amplitude * values) + weight * prior) / (amplitudes + weight)
        log_level = 2 * level.log()
        before = log_level[:, :1] if self._log_level is None else self._log_level
        self._log_level = log_level[:, -1:]
        steps = log_level.diff(dim=1, prepend=before).clamp(-_STEEPEST, _STEEPEST)
        return values - mean + self._rise(steps)


class _FadingSum:
    """The sum of all frames so far, each faded by exp(-age / `frames`)."""

    def __init__(self, frames: float) -> None:
        self._frames = frames
        self._last: Tensor | float = 0.0

    def __call__(self, values: Float[Tensor, "*any frame n"]) -> Float[Tensor, "*any frame n"]:
        sums = []
        for block in values.split(math.ceil(_BLOCK * self._frames), dim=-2):
            ages = torch.arange(1, block.shape[-2] + 1).to(block)[:, None]
            growth = (ages / self._frames).exp()
            sums.append(((block * growth).cumsum(dim=-2) + self._last) / growth)
            self._last = sums[-1][..., -1:, :]
        return torch.cat(sums, dim=-2)
