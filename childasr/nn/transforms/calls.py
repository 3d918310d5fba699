"""Synthetic sounds that resemble syllables, which a recogniser most readily takes for words."""

from dataclasses import dataclass, replace

import numpy as np
import soxr
import torch
from scipy.signal import iirpeak, lfilter

from childasr.frontend.pitch import track_pitch
from childasr.frontend.psola import LONGEST, stretch
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, log_uniform
from childasr.nn.transforms.sounds import Samples, coloured, harmonics, spread

# In hertz. A child's speaking voice seldom reaches these.
_PITCHES = (400.0, 1000.0)
_VOWEL = 0.25  # seconds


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
