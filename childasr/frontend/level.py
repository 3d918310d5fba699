"""Telling speech from silence by level, so that neither gain nor pauses move the features."""

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.frontend.spectrum import Spectra

# The peak level is that of the loudest stretch of this many frames, which a click is too short for.
_PEAK_FRAMES = 9
_RAMP_DB = 10.0
_VOICED_RANGE_DB = 12.0
# Steady noise varies by less than this from frame to frame; any speech, by far more.
_LEAST_CONTRAST_DB = 6.0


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
