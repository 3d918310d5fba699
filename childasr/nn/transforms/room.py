"""Transforms that simulate the room: reverberation, noise, and other people talking."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import ClassVar

import numpy as np
import torch
from jaxtyping import Float
from scipy.signal import fftconvolve
from torch import Tensor

from childasr.audio.sources import AudioFile, find_recordings
from childasr.errors import InputError, SettingError
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range
from childasr.nn.transforms.sounds import synthetic_noise

Waveform = Float[Tensor, " sample"]

# The speech level is the mean power of the frames, of so many seconds, within this of the peak.
_LEVEL_FRAME, _SPEECH_RANGE_DB = 0.02, 25.0
_FIRST_REFLECTION = 0.003
_TRIES_PER_TALKER = 20


@dataclass(frozen=True)
class _Recorded(RandomTransform):
    """A transform that can draw on a folder, which its field `recordings` names."""

    _files: tuple[tuple[AudioFile, str], ...] = field(init=False, repr=False)
    """With their digests, so that a run's cache notices an edit."""

    def __post_init__(self) -> None:
        super().__post_init__()
        folder = vars(self)["recordings"]
        paths = find_recordings(Path(folder)) if folder else []
        if folder and not paths:
            raise SettingError(f"{folder}: holds no recordings. Name a folder that does.")
        files = tuple((file, file.digest()) for file in map(AudioFile, paths))
        object.__setattr__(self, "_files", files)

    def _drawn(self, sample_rate: int, random: np.random.Generator) -> Waveform:
        return self._files[random.integers(len(self._files))][0].load(sample_rate)


@dataclass(frozen=True)
class Echo(_Recorded):
    """Reverberation that fades by 60 dB in `seconds`, and is `below_db` weaker than the speech.

    Or else that of a real room, from the folder `recordings` of impulse responses.
    """

    seconds: Range = (0.15, 0.8)
    below_db: Range = (0.0, 15.0)
    recordings: Path | None = None
    limits: ClassVar = {"seconds": (0.02, 5.0), "below_db": (-20.0, 60.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        rate, random = example.sample_rate, draw.random
        if self._files:
            response = self._drawn(rate, random).numpy()
            # From the direct sound on, so that the speech stays where it was.
            response = response[np.abs(response).argmax() :] / (np.linalg.norm(response) or 1)
        else:
            seconds = random.uniform(*self.seconds)
            times = np.arange(round(seconds * rate)) / rate
            response = random.standard_normal(len(times)) * 10 ** (-3 * times / seconds)
            response[times < _FIRST_REFLECTION] = 0
            response *= 10 ** (-random.uniform(*self.below_db) / 20) / np.linalg.norm(response)
            response[0] = 1
        samples = fftconvolve(example.waveform.numpy(), response.astype(np.float32))
        return replace(example, waveform=torch.from_numpy(samples[: len(example.waveform)]))


@dataclass(frozen=True)
class Noise(_Recorded):
    """Noise, `snr_db` below the speech: from the folder `recordings`, or else synthesised.

    Synthetic noise has a random spectrum, and a level that is steady or fluctuates.
    """

    snr_db: Range = (5.0, 30.0)
    recordings: Path | None = None
    limits: ClassVar = {"snr_db": (-20.0, 80.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        samples, rate, random = len(example.waveform), example.sample_rate, draw.random
        if self._files:
            noise = _excerpt(self._drawn(rate, random), samples, random)
        else:
            noise = synthetic_noise(samples, rate, random)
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
                level = math.sqrt(speech_power(voice, rate) or 1)
                voices.append(_excerpt(voice, len(example.waveform), random).div_(level))
        babble = sum(voices, torch.zeros_like(example.waveform))
        return _mixed(example, babble, random.uniform(*self.snr_db))


def speech_power(waveform: Waveform, sample_rate: int) -> float:
    """Pauses do not count, so a signal-to-noise ratio does not depend on them."""
    frame = min(round(_LEVEL_FRAME * sample_rate), len(waveform))
    frames = waveform.unfold(0, frame, frame)
    powers = (frames - frames.mean(dim=1, keepdim=True)).square_().mean(dim=1)
    return float(powers[powers >= powers.max() * 10 ** (-_SPEECH_RANGE_DB / 10)].mean())


def _mixed(example: Example, noise: Waveform, snr_db: float) -> Example:
    wanted = speech_power(example.waveform, example.sample_rate) * 10 ** (-snr_db / 10)
    gain = math.sqrt(wanted / (float(noise.var(correction=0)) or math.inf))
    return replace(example, waveform=example.waveform + gain * noise)


def _excerpt(waveform: Waveform, samples: int, random: np.random.Generator) -> Waveform:
    """From a random start, and around again if need be."""
    start = int(random.integers(len(waveform)))
    return torch.cat([waveform[start:], *[waveform] * -(-samples // len(waveform))])[:samples]
