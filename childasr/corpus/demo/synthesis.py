"""From gestures to samples: one tract response for each glottal pulse, plus shaped noise.

The reference voice's vocal tract is a continuous-time frequency response.
Digital resonators change shape near the Nyquist frequency, so scaling their frequencies is not a
warp of the spectrum. This response can be read on any axis, which makes a warp exact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from jaxtyping import Complex, Float, Int
from scipy.fft import irfft, rfftfreq
from scipy.ndimage import gaussian_filter1d

from childasr.audio import Seconds
from childasr.corpus.demo.phones import Gesture, Spectrum
from childasr.corpus.demo.voice import Voice

# Standard deviations of the smoothing windows at tempo 1.
_GLIDE: Seconds = 0.018
_ONSET: Seconds = 0.003
_INTONATION: Seconds = 0.05

_DECLINATION = 0.2

SAMPLE_RATE = 16000

_HOP = 64
_RING = 384
"""Samples for which a pulse rings; the narrowest formant has then fallen by 50 dB."""
_LEAD = 16
"""Samples kept before a pulse, for the ripple of a band-limited impulse between two samples."""
_JITTER = 0.005
_SHIMMER = 0.03
_VOWEL_DB = -30.0
_INAUDIBLE = 1e-3
_REFERENCE_HZ = np.linspace(0, 32000, 641)

_BANDWIDTHS_HZ = (80.0, 110.0, 160.0)
_TUBE_HZ = 540.0
"""The first resonance of the neutral tract; the others are its odd multiples."""
_HIGHER_FORMANTS = 100
_GLOTTAL_CORNER_HZ = 250.0
_TABLE_STEP_HZ = 4.0
_TABLE_TOP_HZ = 16000.0


@dataclass(frozen=True)
class Tracks:
    """Levels are amplitudes relative to a vowel's; formants are on the reference axis."""

    gesture: Int[np.ndarray, " frame"]
    """The gesture in force, counted through the utterance."""
    formants_hz: Float[np.ndarray, "frame formant"]
    damping: Float[np.ndarray, " frame"]
    pitch_hz: Float[np.ndarray, " frame"]
    voicing: Float[np.ndarray, " frame"]
    aspiration: Float[np.ndarray, " frame"]
    frication: Float[np.ndarray, " frame"]


def draw_tracks(gestures: Sequence[Gesture], voice: Voice, frame_period: Seconds) -> Tracks:
    """Frame `i` is centred on `i * frame_period`, and the last lies beyond the utterance's end."""
    ends = np.cumsum([gesture.duration for gesture in gestures])
    times = np.arange(int(ends[-1] / frame_period) + 2) * frame_period
    current = np.searchsorted(ends[:-1], times, side="right")

    def smooth(targets: Sequence[object] | np.ndarray, width: Seconds) -> np.ndarray:
        steps = np.asarray(targets, dtype=float)[current]
        return gaussian_filter1d(steps, width / voice.tempo / frame_period, axis=0, mode="nearest")

    formants = np.array([g.formants for g in gestures])
    dominance = np.array([[g.dominance] for g in gestures])
    levels_db = np.array([(g.voicing_db, g.aspiration_db, g.frication_db) for g in gestures])
    levels = 10 ** ((levels_db + [[g.level_db] for g in gestures]) / 20)
    voicing, aspiration = smooth(levels[:, :2], _ONSET).T
    declination = 1 + _DECLINATION * (0.5 - times / ends[-1])
    pitch_scale = smooth([g.pitch_scale for g in gestures], _INTONATION)
    return Tracks(
        gesture=current,
        formants_hz=smooth(dominance * formants, _GLIDE) / smooth(dominance, _GLIDE),
        damping=smooth([g.damping for g in gestures], _ONSET),
        pitch_hz=voice.pitch_hz * declination * pitch_scale,
        voicing=voicing,
        aspiration=aspiration,
        # Not smoothed: a burst is abrupt, and the level must keep step with the spectrum.
        frication=levels[current, 2],
    )


def synthesise(
    gestures: Sequence[Gesture], voice: Voice, seed: int
) -> Float[np.ndarray, " sample"]:
    """Float32 samples at `SAMPLE_RATE`."""
    pulse_random, noise_random = np.random.default_rng(seed).spawn(2)
    tracks = draw_tracks(gestures, voice, _HOP / SAMPLE_RATE)
    length = round(sum(gesture.duration for gesture in gestures) * SAMPLE_RATE)
    samples = _pulses(gestures, tracks, voice, pulse_random)[:length]
    samples += _noise(gestures, tracks, voice, noise_random)[:length]
    return samples * np.float32(10 ** ((_VOWEL_DB + voice.gain_db) / 20))


def _pulses(
    gestures: Sequence[Gesture], tracks: Tracks, voice: Voice, random: np.random.Generator
) -> Float[np.ndarray, " sample"]:
    frames = np.arange(len(tracks.pitch_hz))
    cycles = np.cumsum(tracks.pitch_hz) * _HOP / SAMPLE_RATE
    beats = np.cumsum(random.normal(1, _JITTER, int(cycles[-1])))
    positions = np.interp(beats, cycles, frames)
    positions = positions[np.interp(positions, frames, tracks.voicing) > _INAUDIBLE]
    frame = positions.round().astype(int)
    starts, fractions = np.divmod(positions * _HOP, 1)

    hz = rfftfreq(_RING, 1 / SAMPLE_RATE).astype(np.float32)
    axes = _reference_axes(hz, gestures, voice)[tracks.gesture[frame]]
    spectra = response(axes, tracks.formants_hz[frame], tracks.damping[frame])
    phase = np.outer((_LEAD + fractions).astype(np.float32), hz * (-2 * np.pi / SAMPLE_RATE))
    delay = np.stack([np.cos(phase), np.sin(phase)], axis=-1).view(np.complex64)[..., 0]
    pulses = irfft(spectra * delay * _tilt(hz, voice), _RING)

    # A pulse carries the energy of its whole period, so loudness does not depend on pitch.
    gains = np.sqrt(SAMPLE_RATE / tracks.pitch_hz[frame] / np.einsum("ps,ps->p", pulses, pulses))
    gains *= tracks.voicing[frame] * random.normal(1, _SHIMMER, len(frame))
    samples = np.zeros(len(frames) * _HOP + _RING, np.float32)
    for start, pulse in zip(starts.astype(int), pulses * gains[:, None].astype("f4"), strict=True):
        samples[start : start + _RING] += pulse
    return samples[_LEAD:]


def _noise(
    gestures: Sequence[Gesture], tracks: Tracks, voice: Voice, random: np.random.Generator
) -> Float[np.ndarray, " sample"]:
    """Frication, aspiration and the room are independent, so their powers add."""
    hz = rfftfreq(2 * _HOP, 1 / SAMPLE_RATE).astype(np.float32)
    axes = _reference_axes(hz, gestures, voice)
    hiss = np.zeros(axes.shape, dtype=np.float32)
    for row, gesture in enumerate(gestures):
        if gesture.spectrum:
            table = _tabulate(gesture.spectrum)
            hiss[row] = np.interp(axes[row] / gesture.spectrum_scale, _REFERENCE_HZ, table)
    power = hiss[tracks.gesture] * np.square(tracks.frication, dtype=np.float32)[:, None]

    breathy = tracks.aspiration > _INAUDIBLE
    breath_axes = axes[tracks.gesture[breathy]]
    # An open glottis damps the formants, and its noise is brighter than its pulses.
    breath = response(breath_axes, tracks.formants_hz[breathy], 1 + tracks.damping[breathy])
    breath = np.square(np.abs(breath) * breath_axes)
    breath *= (tracks.aspiration[breathy] ** 2 / breath.mean(axis=1)).astype(np.float32)[:, None]
    power[breathy] += breath

    room = 1 / (1 + hz / 1000)
    power *= _tilt(hz, voice) ** 2
    power += room / room.mean() * 10 ** (-voice.signal_to_noise_db / 10)

    # Uniform draws, of variance 1/12, are cheaper, and the transform makes them Gaussian anyway.
    white = random.random((len(power), 2 * len(hz)), dtype=np.float32) - 0.5
    frames = irfft(white.view(np.complex64) * np.sqrt(power * (12 * _HOP)), 2 * _HOP)
    # The squares of overlapping sine windows sum to one, which keeps the power steady.
    frames *= np.sin(np.pi * (np.arange(2 * _HOP, dtype=np.float32) + 0.5) / (2 * _HOP))
    return (frames[:-1, _HOP:] + frames[1:, :_HOP]).ravel()


def _reference_axes(
    hz: Float[np.ndarray, " bin"], gestures: Sequence[Gesture], voice: Voice
) -> Float[np.ndarray, "gesture bin"]:
    """For each gesture, the reference frequencies that the voice moves to `hz`."""
    axes = {
        phone: np.interp(hz, voice.warp(_REFERENCE_HZ, phone), _REFERENCE_HZ)
        for phone in {gesture.phone for gesture in gestures}
    }
    return np.array([axes[gesture.phone] for gesture in gestures], dtype=np.float32)


@cache
def _tabulate(spectrum: Spectrum) -> Float[np.ndarray, " frequency"]:
    """Its power, whose mean is 1 for the reference voice; a warp moves it and nothing more."""
    corners_hz, corners_db = np.transpose(spectrum)
    power = 10 ** (np.interp(_REFERENCE_HZ, corners_hz, corners_db) / 10)
    return power / power[_REFERENCE_HZ <= SAMPLE_RATE / 2].mean()


def _tilt(hz: Float[np.ndarray, " bin"], voice: Voice) -> Float[np.ndarray, " bin"]:
    octaves = np.log2(np.maximum(hz, 100) / 1000)
    return (10 ** (voice.tilt_db_per_octave * octaves / 20)).astype(np.float32)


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
