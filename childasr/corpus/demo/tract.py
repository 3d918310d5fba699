"""The reference voice's vocal tract, as a continuous-time frequency response.

Digital resonators change shape near the Nyquist frequency, so scaling their frequencies is not a
warp of the spectrum. This response can be read on any axis, which makes a warp exact.
"""

from functools import cache

import numpy as np
from jaxtyping import Complex, Float
from numba import njit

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
    return _cascade(hz, formants_hz, damping, _fixed_response())


@njit(nogil=True, cache=True, error_model="numpy")
def _cascade(
    hz: np.ndarray, formants_hz: np.ndarray, damping: np.ndarray, fixed: np.ndarray
) -> np.ndarray:
    frames, bins = hz.shape
    spectra = np.empty((frames, bins), dtype=np.complex64)
    # Real and imaginary parts apart, in single precision, let the inner loop be vectorised.
    real, imag = np.empty(bins, dtype=np.float32), np.empty(bins, dtype=np.float32)
    one = np.float32(1)
    for frame in range(frames):
        axis = hz[frame]
        for k in range(bins):
            entry = fixed[min(int(axis[k] / _TABLE_STEP_HZ + 0.5), len(fixed) - 1)]
            real[k], imag[k] = entry.real, entry.imag
        for formant in range(len(_BANDWIDTHS_HZ)):
            inverse_square = np.float32(1 / (formants_hz[frame, formant] ** 2))
            loss = np.float32(_BANDWIDTHS_HZ[formant] * damping[frame] * inverse_square)
            for k in range(bins):
                a, b = one - axis[k] * axis[k] * inverse_square, axis[k] * loss
                gain = one / (a * a + b * b)
                x, y = gain * real[k], gain * imag[k]
                real[k], imag[k] = x * a + y * b, y * a - x * b
        for k in range(bins):
            spectra[frame, k] = complex(real[k], imag[k])
    return spectra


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
