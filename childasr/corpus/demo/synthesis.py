"""From gestures to samples: one tract response for each glottal pulse, plus shaped noise."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from jaxtyping import Float
from scipy.fft import irfft, rfftfreq

from childasr.corpus.demo.phones import Gesture, Spectrum
from childasr.corpus.demo.tracks import Tracks, draw_tracks
from childasr.corpus.demo.tract import response
from childasr.corpus.demo.voice import Voice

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
    power = _frication_spectra(axes, gestures)[tracks.gesture]
    power *= np.square(tracks.frication, dtype=np.float32)[:, None]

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


def _frication_spectra(
    axes: Float[np.ndarray, "gesture bin"], gestures: Sequence[Gesture]
) -> Float[np.ndarray, "gesture bin"]:
    """Power spectra whose mean is 1 for the reference voice; a warp moves them and nothing more."""
    spectra = np.zeros(axes.shape, dtype=np.float32)
    for row, gesture in enumerate(gestures):
        if gesture.spectrum:
            power = _tabulate(gesture.spectrum)
            spectra[row] = np.interp(axes[row] / gesture.spectrum_scale, _REFERENCE_HZ, power)
    return spectra


@cache
def _tabulate(spectrum: Spectrum) -> Float[np.ndarray, " frequency"]:
    corners_hz, corners_db = np.transpose(spectrum)
    power = 10 ** (np.interp(_REFERENCE_HZ, corners_hz, corners_db) / 10)
    return power / power[_REFERENCE_HZ <= SAMPLE_RATE / 2].mean()


def _tilt(hz: Float[np.ndarray, " bin"], voice: Voice) -> Float[np.ndarray, " bin"]:
    octaves = np.log2(np.maximum(hz, 100) / 1000)
    return (10 ** (voice.tilt_db_per_octave * octaves / 20)).astype(np.float32)
