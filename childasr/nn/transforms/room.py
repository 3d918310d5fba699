"""Transforms that simulate the room: reverberation, noise, and other people talking."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from jaxtyping import Float
from scipy.fft import next_fast_len
from scipy.signal import fftconvolve
from torch import Tensor

from childasr.audio.sources import AudioFile, find_recordings
from childasr.errors import InputError, SettingError
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range

Waveform = Float[Tensor, " sample"]

# The speech level is the mean power of the frames, of so many seconds, within this of the peak.
_LEVEL_FRAME, _SPEECH_RANGE_DB = 0.02, 25.0
_FIRST_REFLECTION = 0.003
_NOISE_BANDS, _NOISE_RIPPLE_DB, _NOISE_TILTS_DB = 12, 5.0, (-7.0, 2.0)
_TRIES_PER_TALKER = 20


@dataclass(frozen=True)
class Echo(RandomTransform):
    """Reverberation that fades by 60 dB in `seconds`, and is `below_db` weaker than the speech."""

    seconds: Range = (0.15, 0.8)
    below_db: Range = (0.0, 15.0)
    limits: ClassVar = {"seconds": (0.02, 5.0), "below_db": (-20.0, 60.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        seconds, rate = draw.random.uniform(*self.seconds), example.sample_rate
        times = np.arange(round(seconds * rate)) / rate
        response = draw.random.standard_normal(len(times)) * 10 ** (-3 * times / seconds)
        response[times < _FIRST_REFLECTION] = 0
        response *= 10 ** (-draw.random.uniform(*self.below_db) / 20) / np.linalg.norm(response)
        response[0] = 1
        samples = fftconvolve(example.waveform.numpy(), response.astype(np.float32))
        return replace(example, waveform=torch.from_numpy(samples[: len(example.waveform)]))


@dataclass(frozen=True)
class Noise(RandomTransform):
    """Noise, `snr_db` below the speech: from the folder `recordings`, or else synthesised.

    Synthetic noise has a random spectrum, and a level that is steady or fluctuates.
    """

    snr_db: Range = (5.0, 30.0)
    recordings: Path | None = None
    _files: tuple[tuple[AudioFile, str], ...] = field(init=False, repr=False)
    """With their digests, so that a run's cache notices an edit."""
    limits: ClassVar = {"snr_db": (-20.0, 80.0)}

    def __post_init__(self) -> None:
        super().__post_init__()
        paths = find_recordings(Path(self.recordings)) if self.recordings else []
        if self.recordings and not paths:
            raise SettingError(f"{self.recordings}: holds no recordings. Name a folder of noises.")
        files = tuple((file, file.digest()) for file in map(AudioFile, paths))
        object.__setattr__(self, "_files", files)

    def apply(self, example: Example, draw: Draw) -> Example:
        samples, rate, random = len(example.waveform), example.sample_rate, draw.random
        if self._files:
            file, _ = self._files[random.integers(len(self._files))]
            noise = _excerpt(file.load(rate), samples, random)
        else:
            noise = _synthetic_noise(samples, rate, random)
        return _mixed(example, noise, random.uniform(*self.snr_db))


@dataclass(frozen=True)
class Babble(RandomTransform):
    """So many `talkers` from the dataset's other speakers at once, `snr_db` below the speech."""

    snr_db: Range = (8.0, 25.0)
    talkers: tuple[int, int] = (3, 8)
    limits: ClassVar = {"snr_db": (-20.0, 80.0), "talkers": (1, 50)}

    def apply(self, example: Example, draw: Draw) -> Example:
        utterances, random, rate = draw.dataset.utterances, draw.random, example.sample_rate
        count, voices = int(random.integers(*self.talkers, endpoint=True)), list[Tensor]()
        places = random.integers(len(utterances), size=count * _TRIES_PER_TALKER).tolist()
        speaker = example.utterance.speaker
        others = [i for i in places if utterances[i].speaker != speaker]
        others = others or [i for i, other in enumerate(utterances) if other.speaker != speaker]
        if not others:
            raise SettingError("Babble needs other speakers in the dataset. Use Noise instead.")
        for other in others[:count]:
            with suppress(InputError):
                voice = draw.dataset.waveform(other)
                voice = voice / math.sqrt(speech_power(voice, rate) or 1)
                voices.append(_excerpt(voice, len(example.waveform), random))
        babble = sum(voices, torch.zeros_like(example.waveform))
        return _mixed(example, babble, random.uniform(*self.snr_db))


def speech_power(waveform: Waveform, sample_rate: int) -> float:
    """Pauses do not count, so a signal-to-noise ratio does not depend on them."""
    frame = min(round(_LEVEL_FRAME * sample_rate), len(waveform))
    powers = waveform.unfold(0, frame, frame).var(dim=1, correction=0)
    return float(powers[powers >= powers.max() * 10 ** (-_SPEECH_RANGE_DB / 10)].mean())


def _mixed(example: Example, noise: Waveform, snr_db: float) -> Example:
    wanted = speech_power(example.waveform, example.sample_rate) * 10 ** (-snr_db / 10)
    gain = math.sqrt(wanted / (float(noise.var(correction=0)) or math.inf))
    return replace(example, waveform=example.waveform + gain * noise)


def _excerpt(waveform: Waveform, samples: int, random: np.random.Generator) -> Waveform:
    """From a random start, and around again if need be."""
    return waveform[(int(random.integers(len(waveform))) + torch.arange(samples)) % len(waveform)]


def _synthetic_noise(samples: int, sample_rate: int, random: np.random.Generator) -> Waveform:
    size = next_fast_len(samples, real=True)
    octaves = np.log2(np.fft.rfftfreq(size, 1 / sample_rate).clip(min=50) / 50)
    bands = np.linspace(0, octaves[-1], _NOISE_BANDS)
    shape_db = random.uniform(*_NOISE_TILTS_DB) * bands + random.normal(
        0, _NOISE_RIPPLE_DB, len(bands)
    )
    spectrum = np.fft.rfft(random.standard_normal(size)) * 10 ** (
        np.interp(octaves, bands, shape_db) / 20
    )
    # The level takes a new value up to eight times a second, with a spread of up to 8 dB.
    changes = 2 + int(random.uniform(0.5, 8) * samples / sample_rate)
    levels_db = random.normal(0, max(random.uniform(-8, 8), 0), changes)
    gains = np.interp(np.linspace(0, changes - 1, samples), range(changes), 10 ** (levels_db / 20))
    return torch.from_numpy(np.fft.irfft(spectrum, size)[:samples] * gains).float()
