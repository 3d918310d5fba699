"""Synthetic sounds that are not speech, and the transform that puts them in its place."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Float
from scipy.fft import next_fast_len
from torch import Tensor

from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, log_uniform

Samples = Float[np.ndarray, " sample"]

_NOISE_BANDS, _NOISE_RIPPLE_DB, _NOISE_TILTS_DB = 12, 5.0, (-7.0, 2.0)
_MOST_HARMONICS = 40
# By then a burst has faded by 100 dB.
_LENGTHS_HEARD = 3


@dataclass(frozen=True)
class NoSpeech(RandomTransform):
    """Replace the speech by synthetic sounds, and its words by none.

    The sounds are noises and tones, steady or in bursts: like rain, ticks, engines, notes or cries.
    """

    def apply(self, example: Example, draw: Draw) -> Example:
        samples, rate, random = len(example.waveform), example.sample_rate, draw.random
        sound = np.zeros(samples)
        for _ in range(random.integers(1, 3, endpoint=True)):
            is_tone, is_steady = random.random() < 0.55, random.random() < 0.25
            source = _tone(samples, rate, random) if is_tone else random.standard_normal(samples)
            layer = coloured(source, rate, random)[:samples]
            layer = layer if is_steady else layer * _bursts(samples, rate, random)
            sound += layer / (layer.std() or 1) * 10 ** (random.uniform(-25, 0) / 20)
        waveform = torch.from_numpy(sound).float() * example.waveform.std(correction=0)
        return replace(example, waveform=waveform, words=(), pronunciations=None)


def synthetic_noise(
    samples: int, sample_rate: int, random: np.random.Generator
) -> Float[Tensor, " sample"]:
    """With a random spectrum, and a level that is steady or fluctuates."""
    noise = coloured(random.standard_normal(samples), sample_rate, random)[:samples]
    # The level takes a new value up to eight times a second, with a spread of up to 8 dB.
    changes = 2 + int(random.uniform(0.5, 8) * samples / sample_rate)
    levels_db = random.normal(0, max(random.uniform(-8, 8), 0), changes)
    return torch.from_numpy(noise * spread(10 ** (levels_db / 20), samples)).float()


def coloured(source: Samples, sample_rate: int, random: np.random.Generator) -> Samples:
    size = next_fast_len(len(source), real=True)
    octaves = np.log2(np.fft.rfftfreq(size, 1 / sample_rate).clip(min=50) / 50)
    bands = np.linspace(0, octaves[-1], _NOISE_BANDS)
    shape_db = random.uniform(*_NOISE_TILTS_DB) * bands
    shape_db += random.normal(0, _NOISE_RIPPLE_DB, len(bands))
    gains = 10 ** (np.interp(octaves, bands, shape_db) / 20)
    return np.fft.irfft(np.fft.rfft(source, size) * gains, size)


def _tone(samples: int, sample_rate: int, random: np.random.Generator) -> Samples:
    """Harmonics of a pitch that glides or steps, with some roughness and breath."""
    seconds = samples / sample_rate
    octaves = random.normal(0, random.uniform(0, 0.4), 2 + int(random.uniform(0.5, 6) * seconds))
    contour = spread(octaves, samples)
    if random.random() < 0.3:
        contour = octaves[np.arange(samples) * len(octaves) // samples]
    roughness = random.normal(0, log_uniform((0.002, 0.08), random), 2 + int(200 * seconds))
    pitch = log_uniform((70, 1200), random) * 2 ** (contour + spread(roughness, samples))
    tone = harmonics(pitch, sample_rate)
    return tone + tone.std() * log_uniform((0.01, 0.7), random) * random.standard_normal(samples)


def harmonics(pitch: Samples, sample_rate: int) -> Samples:
    """All equally strong. `pitch` is in hertz, at each sample."""
    phase = 2 * np.pi * pitch.cumsum() / sample_rate
    count = (sample_rate / 2 // pitch).clip(1, _MOST_HARMONICS)
    # The sum of so many cosines, in closed form.
    halves = np.sin(phase / 2)
    tone = np.sin((count + 0.5) * phase) / (2 * np.where(abs(halves) < 1e-9, 1e-9, halves))
    return tone - tone.mean()


def _bursts(samples: int, sample_rate: int, random: np.random.Generator) -> Samples:
    """An envelope of clicks, blows or calls, which come regularly or at random."""
    length, times = log_uniform((0.005, 1.5), random), np.arange(samples) / sample_rate
    period, unevenness = max(length * log_uniform((1, 5), random), 0.1), random.uniform(0, 0.8)
    rise, is_held = length * log_uniform((0.02, 0.4), random), random.random() < 0.5
    envelope, start = np.zeros(samples), random.uniform(0, min(period, times[-1] / 2))
    while start < times[-1]:
        span = slice(*times.searchsorted([start, start + _LENGTHS_HEARD * length]))
        since = times[span] - start
        fall = ((length - since) / rise).clip(0, 1) if is_held else np.exp(-4 * since / length)
        envelope[span] += (since / rise).clip(max=1) * fall * random.uniform(0.3, 1)
        start += period * (1 + unevenness * random.uniform(-1, 1))
    return envelope


def spread(values: np.ndarray, samples: int) -> Samples:
    return np.interp(np.linspace(0, len(values) - 1, samples), range(len(values)), values)
