"""Telling speech from silence by level, so that neither gain nor pauses move the features."""

import math
from collections.abc import Callable

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.frontend.spectrum import Spectra

# The peak level is that of the loudest stretch of this many frames, which a click is too short for.
_PEAK_FRAMES = 9
_RAMP_DB = 10.0
_VOICED_RANGE_DB = 12.0
# Steady noise varies by less than this from frame to frame; any speech, by far more.
_LEAST_CONTRAST_DB = 6.0

# A rise in level fades from the features with this time constant.
_RISE: Seconds = 0.25
# In a frame, as a natural logarithm: 20 dB. It bounds the step out of digital silence.
_STEEPEST = 4.6
_LEAST_POWER = 1e-20
# A sum is taken in blocks of so many time constants, within which single precision suffices.
_BLOCK = 8


def speech_weights(
    power: Float[Tensor, "batch frame bin"], inside: Bool[Tensor, "batch frame"], range_db: float
) -> Float[Tensor, "batch frame"]:
    """1 for frames near the utterance's peak level, falling to 0 at `range_db` below it."""
    level = _level(power)
    outside = level.new_tensor(torch.finfo(level.dtype).tiny).log10() * 10
    level = level.where(inside, outside)
    padded = torch.nn.functional.pad(level, (0, _PEAK_FRAMES - 1), value=float(outside))
    peak = padded.unfold(1, _PEAK_FRAMES, 1).mean(dim=2).amax(dim=1, keepdim=True)
    return ((level - peak + range_db) / _RAMP_DB).clamp(0, 1) * inside


def voiced_frames(spectra: Spectra, nyquist: float) -> Bool[Tensor, "batch frame"]:
    """Frames that are loud in the band of the first formants, and louder there than above it."""
    hertz = torch.linspace(0, nyquist, spectra.power.shape[2], device=spectra.power.device)
    low = spectra.power[..., (hertz > 180) & (hertz < 3100)].mean(dim=2)
    high = spectra.power[..., hertz > 4400].mean(dim=2).nan_to_num()
    typical = (low * spectra.speech).sum(dim=1) / spectra.speech.sum(dim=1)
    return (low > typical[:, None] * 10 ** (-_VOICED_RANGE_DB / 10)) & (low > high)


def is_silent(power: Float[Tensor, "frame bin"]) -> bool:
    """Whether a recording holds nothing but digital silence or steady noise."""
    level = _level(power)
    if len(level) < _PEAK_FRAMES:
        return True
    # A word that fills a short recording has no pause beside it, only its own quieter phones.
    stretches = level.unfold(0, min(_PEAK_FRAMES, max(len(level) // 6, 3)), 1).mean(dim=1)
    return bool(stretches.max() - stretches.min() < _LEAST_CONTRAST_DB)


def _level(power: Tensor) -> Tensor:
    return 10 * power.mean(dim=-1).clamp(min=torch.finfo(power.dtype).tiny).log10()


class RunningMean:
    """Takes a recording's frames at once or in chunks, with the same result.

    Frames count by their amplitude, so the quiet before the speech is forgotten as soon as it
    starts. The level follows an onset at once, which would hide it; so its rise is added back.
    """

    def __init__(self, frame_period: Seconds, memory: Seconds, prior_seconds: Seconds) -> None:
        self._amplitudes, self._powers, self._values = (
            _FadingSum(memory / frame_period) for _ in range(3)
        )
        self._rise = _FadingSum(_RISE / frame_period)
        self._prior_frames = prior_seconds / frame_period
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
