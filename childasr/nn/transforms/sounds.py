"""Synthetic sounds that are not speech, and the transforms that put them in its place."""

from dataclasses import dataclass, replace

import numpy as np
import soxr
import torch
from jaxtyping import Float
from scipy.fft import next_fast_len
from scipy.signal import iirpeak, lfilter
from torch import Tensor

from childasr.frontend.pitch import track_pitch
from childasr.frontend.psola import LONGEST, stretch
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, log_uniform

Samples = Float[np.ndarray, " sample"]

_NOISE_BANDS, _NOISE_RIPPLE_DB, _NOISE_TILTS_DB = 12, 5.0, (-7.0, 2.0)
_MOST_HARMONICS = 40
# By then a burst has faded by 100 dB.
_LENGTHS_HEARD = 3

# In hertz. A child's speaking voice seldom reaches these.
_PITCHES = (400.0, 1000.0)
_VOWEL = 0.25  # seconds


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


@dataclass(frozen=True)
class Calls(RandomTransform):
    """Replace the speech by a series of like sounds, and its words by none.

    They resemble barks, cries, sneezes or knocks. Some are made from the speaker's own vowels.
    """

    def apply(self, example: Example, draw: Draw) -> Example:
        samples, rate, random = len(example.waveform), example.sample_rate, draw.random
        kinds = _cry, _cry, _vowel, _vowel, _blow, _knock
        kind = kinds[random.integers(len(kinds))]
        call = kind(example, random)
        sound, start = np.zeros(samples), int(random.uniform(0, 0.3) * samples)
        gap = log_uniform((0.05, 1.5), random)
        while start < samples:
            played = soxr.resample(call, rate * log_uniform((0.88, 1.14), random), rate)
            played = played[: samples - start] * random.uniform(0.3, 1) / (abs(call).max() or 1)
            sound[start : start + len(played)] = played
            start += len(played) + int(gap * random.uniform(0.5, 1.5) * rate) + 1
            call = kind(example, random) if random.random() < 0.4 else call
        if random.random() < 0.6:
            background = coloured(random.standard_normal(samples), rate, random)[:samples]
            sound += background / (background.std() or 1) * 10 ** (random.uniform(-70, -25) / 20)
        waveform = torch.from_numpy(sound).float() * example.waveform.abs().max()
        return replace(example, waveform=waveform, words=(), pronunciations=None)


def _cry(example: Example, random: np.random.Generator) -> Samples:
    """A rough voice whose pitch rises and falls, through resonances that move."""
    rate, seconds = example.sample_rate, log_uniform((0.1, 1.6), random)
    samples = int(seconds * rate)
    arch = np.sin(np.pi * np.linspace(0, 1, samples) ** random.uniform(0.4, 1.2)) - 0.7
    steps = spread(random.normal(0, random.uniform(0, 0.15), 2 + int(6 * seconds)), samples)
    roughness = random.normal(0, log_uniform((0.003, 0.15), random), 2 + int(300 * seconds))
    octaves = random.uniform(0, 0.6) * arch + steps + spread(roughness, samples)
    voice = harmonics(log_uniform((330, 950), random) * 2**octaves, rate)
    voice += voice.std() * log_uniform((0.02, 1.5), random) * random.standard_normal(samples)
    share = spread(random.random(2 + int(3 * seconds)), samples)
    first, second = (_resonant(voice, rate, (2, 12), random) for _ in range(2))
    return (share * first + (1 - share) * second) * _envelope(samples, random)


def _vowel(example: Example, random: np.random.Generator) -> Samples:
    """A loud moment of the speech, held and at a scream's pitch."""
    rate, waveform = example.sample_rate, example.waveform
    powers = waveform.double().square().numpy() ** 2 + 1e-30
    middle, reach = random.choice(len(powers), p=powers / powers.sum()), int(_VOWEL * rate / 2)
    moment = waveform[max(middle - reach, 0) : middle + reach]
    pitches = track_pitch(moment, rate)
    if not pitches.any():
        return _cry(example, random)
    rise = log_uniform(_PITCHES, random) / float(pitches[pitches > 0].median())
    warp = max(log_uniform((0.75, 1.8), random), rise / 3)
    played = torch.from_numpy(soxr.resample(moment.numpy(), rate * warp, rate))
    held = stretch(played, rate, log_uniform((1, LONGEST), random), max(rise / warp, 1)).numpy()
    return held * _envelope(len(held), random)


def _blow(example: Example, random: np.random.Generator) -> Samples:
    """A gasp and a burst of breath, which may end in a voice."""
    rate = example.sample_rate
    samples = int(log_uniform((0.15, 0.8), random) * rate)
    parts = [_resonant(random.standard_normal(samples), rate, (1, 6), random) for _ in range(2)]
    voice = np.resize(_cry(example, random), samples)
    parts.append(voice / (voice.std() or 1) * random.uniform(0, 2))
    sound = sum(part * spread(random.random(4) ** 2, samples) for part in parts)
    return np.asarray(sound * _envelope(samples, random))


def _knock(example: Example, random: np.random.Generator) -> Samples:
    """A few clicks close together, in a body that rings."""
    rate, fading = example.sample_rate, log_uniform((0.004, 0.1), random)
    times = np.arange(int((0.1 + 5 * fading) * rate)) / rate
    starts = [0, *random.uniform(0, 0.09, random.integers(3))]
    level = sum((times >= start) * np.exp(-abs(times - start) / fading) for start in starts)
    return _resonant(level * random.standard_normal(len(times)), rate, (2, 80), random)


def _resonant(
    source: Samples, rate: int, sharpness: tuple[float, float], random: np.random.Generator
) -> Samples:
    """Through a few resonances, whose quality factors lie within `sharpness`."""
    sound = np.zeros(len(source))
    for _ in range(random.integers(2, 5, endpoint=True)):
        centre = log_uniform((rate / 40, rate / 3), random)
        peak = iirpeak(centre, log_uniform(sharpness, random), rate)
        sound += lfilter(*peak, source) * 10 ** (random.uniform(-20, 0) / 20)
    if random.random() < 0.5:
        sound = lfilter(*iirpeak(log_uniform((rate / 30, rate / 6), random), 1, rate), sound)
    return sound / (sound.std() or 1)


def _envelope(samples: int, random: np.random.Generator) -> Samples:
    places = np.linspace(0, 1, samples)
    rise, fall = log_uniform((0.02, 0.4), random), log_uniform((0.08, 0.9), random)
    return ((places / rise).clip(max=1) * ((1 - places) / fall).clip(max=1)) ** 2
