"""The reference voice's vocal tract, as a continuous-time frequency response.

Digital resonators change shape near the Nyquist frequency, so scaling their frequencies is not a
warp of the spectrum. This response can be read on any axis, which makes a warp exact.
"""

from functools import cache

import numpy as np
from jaxtyping import Complex, Float

_BANDWIDTHS_HZ = (80.0, 110.0, 160.0)
_TUBE_HZ = 540.0
"""The first resonance of the neutral tract; the others are its odd multiples."""
_HIGHER_FORMANTS = 100
_GLOTTAL_CORNER_HZ = 250.0
_TABLE_STEP_HZ = 4.0
_TABLE_TOP_HZ = 16000.0


def response(
    hz: Float[np.ndarray, "frame bin"],
    formants_hz: Float[np.ndarray, "frame formant"],
    damping: Float[np.ndarray, " frame"],
) -> Complex[np.ndarray, "frame bin"]:
    """From the glottis to the microphone, minimum phase, at an arbitrary gain."""
    fixed, formants = _fixed_response(), formants_hz.astype(np.float32).T[..., None]
    poles, pole = np.ones(hz.shape, np.complex64), np.empty(hz.shape, np.complex64)
    for formant, bandwidth in zip(formants, _BANDWIDTHS_HZ, strict=True):
        pole.real = 1 - np.square(hz / formant)
        pole.imag = hz * (bandwidth * damping[:, None].astype(np.float32) / formant**2)
        poles *= pole
    return fixed.take((hz / _TABLE_STEP_HZ + 0.5).astype(int), mode="clip") / poles


@cache
def _fixed_response() -> Complex[np.ndarray, " frequency"]:
    """The glottal pulse, radiation from the lips, and the formants from the fourth up.

    Formants far above the Nyquist frequency count too: their skirts hold up the top of the band.
    """
    hz = np.arange(0, _TABLE_TOP_HZ, _TABLE_STEP_HZ)
    corner = 1j * hz / _GLOTTAL_CORNER_HZ
    fixed = corner / (1 + corner) ** 2
    for formant_hz in _TUBE_HZ * (7 + 2 * np.arange(_HIGHER_FORMANTS)):
        bandwidth_hz = 0.07 * formant_hz
        fixed /= 1 + (1j * hz * bandwidth_hz - hz**2) / formant_hz**2
    return fixed.astype(np.complex64)
