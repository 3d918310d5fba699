"""Everything that makes one synthetic speaker sound unlike another."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from jaxtyping import Float

from childasr.corpus.demo.phones import GESTURES
from childasr.errors import SettingError

ADULT_VARIABILITY = 0.04
"""Relative standard deviation of a formant from token to token. Raises everyone's errors."""

CHILD_VARIABILITY = 0.07
"""The same at age 6, falling to the adults' by 16. Raises the errors that VTLN cannot remove."""

ACCENT = 0.015
"""Relative standard deviation of a speaker's own targets, drawn for each phone and formant."""

SIGNAL_TO_NOISE_DB = 36.0
"""A vowel's level over the background's, on average. Below about 25, F and TH drown."""

YOUNGEST_WARP_FACTOR = 1.375
"""The mean at age 6, falling to 1.07 by 16. Raises the errors that VTLN can remove."""

_RANGES = {
    "warp_factor": (0.5, 2.0),
    "pitch_hz": (50.0, 600.0),
    "tempo": (0.2, 4.0),
    "variability": (0.0, 0.15),
    "accent": (0.0, 0.15),
    "gain_db": (-60.0, 20.0),
    "tilt_db_per_octave": (-12.0, 12.0),
    "signal_to_noise_db": (-20.0, math.inf),
    "seed": (0, math.inf),
}


@dataclass(frozen=True)
class Voice:
    """A speaker. The defaults are the reference adult, midway between a man and a woman."""

    warp_factor: float = 1.0
    """Multiplies every resonance; above 1 is a shorter vocal tract."""
    pitch_hz: float = 150.0
    """The middle of the intonation contour."""
    tempo: float = 1.0
    """Speed: at 0.5 every phone, glide and pause lasts twice as long, at the same pitch."""
    age: float | None = None
    sex: Literal["f", "m"] | None = None
    """Like `age`, a label that changes no sample."""
    warp_curve: tuple[tuple[float, float], ...] = ()
    """A non-linear warp: pairs of a reference frequency in Hz and a further factor there.

    The factor is linear between the pairs and constant beyond them.
    """
    phone_warps: tuple[tuple[str, float], ...] = ()
    """Pairs of a phone and a further factor for that phone alone."""
    variability: float = ADULT_VARIABILITY
    """Relative scatter of formants from token to token; durations and levels follow it."""
    accent: float = ACCENT
    """Relative scatter of this speaker's formant targets about the reference's."""
    gain_db: float = 0.0
    tilt_db_per_octave: float = 0.0
    signal_to_noise_db: float = SIGNAL_TO_NOISE_DB
    seed: int = 0
    """Chooses the accent."""

    def __post_init__(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            if not lowest <= getattr(self, name) <= highest:
                raise SettingError(
                    f"A voice cannot have {name}={getattr(self, name)}. "
                    f"Choose a value from {lowest} to {highest}."
                )
        for phone, factor in self.phone_warps:
            if phone not in GESTURES or not 0.5 <= factor <= 2:
                raise SettingError(
                    f"phone_warps cannot hold {(phone, factor)}. "
                    f"Pair a factor from 0.5 to 2 with one of: {' '.join(GESTURES)}"
                )
        if self.warp_curve and not _rises(self.warp_curve):
            raise SettingError(
                f"warp_curve={self.warp_curve} is not a rising curve. Give the frequencies in "
                "rising order, with factors from 0.5 to 2 that fall more slowly than they rise."
            )

    def warp(
        self, reference_hz: Float[np.ndarray, " frequency"], phone: str = ""
    ) -> Float[np.ndarray, " frequency"]:
        """Where this voice puts what the reference voice has at `reference_hz`."""
        hz = reference_hz * self.warp_factor * dict(self.phone_warps).get(phone, 1.0)
        if self.warp_curve:
            knots, factors = np.transpose(self.warp_curve)
            hz = hz * np.interp(reference_hz, knots, factors)
        return hz


def _rises(curve: tuple[tuple[float, float], ...]) -> bool:
    knots, factors = np.transpose(curve)
    if not (np.all(np.diff(knots) > 0) and np.all((factors >= 0.5) & (factors <= 2))):
        return False
    # Between two knots the warp is a parabola, so if it turns down, it has by the upper knot.
    return bool(np.all(factors[1:] + knots[1:] * np.diff(factors) / np.diff(knots) > 0))
