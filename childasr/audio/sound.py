"""Samples at the model's rate, within the limits, and as one waveform for each person in them."""

import logging
from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np
import soxr
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.audio.channels import ChannelLevels, Channels, mixed
from childasr.errors import InputError, SettingError
from childasr.runtime.cancellation import checkpoint

logger = logging.getLogger(__name__)

MIN_DURATION: Seconds = 0.025
_MIN_SAMPLE_RATE, _WIDEBAND_RATE, _MAX_SAMPLE_RATE = 4000, 16_000, 768_000

_narrowband_rates: dict[int, object] = {}


class Limit(NamedTuple):
    """On what is decoded, since a small file can hold hours of silence."""

    seconds: Seconds = 3 * 3600
    channel_seconds: Seconds = 8 * 3600
    """Of all the channels together. It bounds the memory."""
    samples: float = 2e9
    """Of all the channels, before resampling. It bounds the time."""

    def check(self, duration: Seconds, rate: int, channels: int, name: str) -> None:
        if duration > self.seconds:
            problem = f"is longer than the limit of {_in_words(self.seconds)}. Split it."
        elif duration * channels > self.channel_seconds:
            problem = (
                f"its {channels} channels together are longer than the limit of "
                f"{_in_words(self.channel_seconds)}. Split it, or save fewer channels."
            )
        elif duration * channels * rate > self.samples:
            problem = f"has more than {self.samples:,.0f} samples. Save it as mono at 16 kHz."
        else:
            return
        raise InputError(f"{name}: {problem}")


class Track:
    """Resamples blocks as they are decoded, so that no recording is ever held at its own rate."""

    def __init__(self, recorded_rate: int, channels: int, rate: int, name: str) -> None:
        check_sample_rate(recorded_rate, name)
        self.recorded_rate, self.channels, self.duration = recorded_rate, channels, 0.0
        # Unlike a list of blocks that is joined at the end, it needs no second copy.
        self._samples, self._resampler = bytearray(), None
        if recorded_rate != rate:
            self._resampler = soxr.ResampleStream(recorded_rate, rate, channels)

    def add(self, block: Channels, last: bool = False) -> None:
        checkpoint()
        self.duration += len(block) / self.recorded_rate
        block = np.ascontiguousarray(block)
        if self._resampler:
            block = self._resampler.resample_chunk(block, last)
        self._samples += block.data

    def add_silence(self, duration: Seconds) -> None:
        second = np.zeros((self.recorded_rate, self.channels), np.float32)
        for left in range(round(duration * self.recorded_rate), 0, -len(second)):
            self.add(second[:left])

    def finish(self) -> Channels:
        self.add(np.zeros((0, self.channels), np.float32), last=True)
        return np.frombuffer(self._samples, np.float32).reshape(-1, self.channels)


class Voices(NamedTuple):
    name: str
    waveforms: dict[int | None, Float[Tensor, " sample"]]
    """By channel, from 1. None stands for the mixture of channels that hold one sound."""
    levels: ChannelLevels | None = None

    @property
    def are_several(self) -> bool:
        return len(self.waveforms) > 1


@dataclass(frozen=True, eq=False)
class Sound:
    channels: Channels
    rate: int
    name: str
    """For messages."""

    def __post_init__(self) -> None:
        duration = len(self.channels) / self.rate
        if duration < MIN_DURATION:
            raise InputError(
                f"{self.name}: lasts {1000 * duration:.3g} ms, which is shorter than one frame of "
                f"{1000 * MIN_DURATION:g} ms. Record it again, or leave it out."
            )
        if not np.isfinite([self.channels.min(), self.channels.max()]).all():
            raise InputError(f"{self.name}: has samples that are NaN or infinite. Export it again.")

    @classmethod
    def of_tracks(cls, tracks: list[Track], rate: int, name: str) -> "Sound":
        """The channels of all the tracks, in order. One that ends early is silent from then on."""
        parts = [track.finish() for track in tracks]
        channels, first = parts[0], 0
        if parts[1:]:
            shape = max(map(len, parts)), sum(track.channels for track in tracks)
            channels = np.zeros(shape, np.float32)
            for part in parts:
                channels[: len(part), first : first + part.shape[1]] = part
                first += part.shape[1]
        sound = cls(channels, rate, name)
        _warn_of_narrow_band(min(track.recorded_rate for track in tracks), rate, name)
        return sound

    def voices(self, channel: int | None = None) -> Voices:
        """The chosen channel; or else those that hold different people; or else their mixture."""
        check_channel(channel)
        count = self.channels.shape[1]
        if channel is not None and channel > count:
            raise InputError(f"{self.name}: has no channel {channel}. Choose one up to {count}.")
        levels = ChannelLevels(self.channels, self.rate) if count > 1 and not channel else None
        numbers: list[int | None] = [n + 1 for n in levels.different_voices()] if levels else []
        waveforms = {
            n: torch.from_numpy(mixed(self.channels[:, n - 1 : n] if n else self.channels))
            for n in numbers or [channel]
        }
        return Voices(self.name, waveforms, levels)

    def mono(self, channel: int | None = None) -> Float[Tensor, " sample"]:
        """For a caller that takes one voice. Of several, it gets the one that is heard most."""
        waveforms = self.voices(channel).waveforms
        if len(waveforms) == 1:
            return next(iter(waveforms.values()))
        loudest = max(waveforms, key=lambda n: float((waveforms[n] - waveforms[n].mean()).norm(1)))
        logger.warning(
            f"{self.name}: its channels hold different people, so the loudest is used, "
            f"channel {loudest}. Choose one with --channel, or in a corpus with data.channel."
        )
        return waveforms[loudest]


def check_sample_rate(rate: int, name: str) -> None:
    place = f"{name}: a sample rate of {rate} Hz"
    if rate < _MIN_SAMPLE_RATE:
        raise InputError(f"{place} cannot hold speech. Record at 16,000 Hz or more.")
    if rate > _MAX_SAMPLE_RATE:
        raise InputError(f"{place} is above the limit of {_MAX_SAMPLE_RATE:,} Hz. Resample it.")


def check_channel(channel: int | None) -> None:
    if channel is not None and not (isinstance(channel, Integral) and channel >= 1):
        raise SettingError(f"channel is {channel!r}. Count the channels from 1.")


def _warn_of_narrow_band(recorded_rate: int, rate: int, name: str) -> None:
    """Once for each rate. `setdefault` is atomic, so that of many threads just one warns."""
    caller, is_narrow = object(), recorded_rate < min(rate, _WIDEBAND_RATE)
    if is_narrow and _narrowband_rates.setdefault(recorded_rate, caller) is caller:
        logger.warning(
            f"{name}: sampled at {recorded_rate} Hz, so the bandwidth above {recorded_rate // 2} "
            "Hz is missing. Expect more errors on recordings like it."
        )


def _in_words(duration: Seconds) -> str:
    return f"{duration / 3600:g} hours" if duration > 3600 else f"{duration / 60:g} minutes"
