"""Decoded audio, checked, and as one waveform for each person in it."""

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
from childasr.audio.channels import Levels, mixed
from childasr.audio.decoding import Channels, Limit, decoding
from childasr.errors import InputError, SettingError

logger = logging.getLogger(__name__)

MIN_DURATION: Seconds = 0.025
_MIN_SAMPLE_RATE = 4000
_WIDEBAND_RATE = 16_000

_narrowband_rates: dict[int, object] = {}


class Voices(NamedTuple):
    name: str
    waveforms: dict[int | None, Float[Tensor, " sample"]]
    """By channel, from 1. None stands for the mixture of channels that hold one sound."""
    levels: Levels | None = None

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
        check_sample_rate(self.rate, self.name)
        duration = len(self.channels) / self.rate
        if duration < MIN_DURATION:
            raise InputError(
                f"{self.name}: lasts {1000 * duration:.3g} ms, which is shorter than one frame of "
                f"{1000 * MIN_DURATION:g} ms. Record it again, or leave it out."
            )
        Limit().check(duration, 1, 1, self.name)
        if not np.isfinite(self.channels).all():
            raise InputError(f"{self.name}: has samples that are NaN or infinite. Export it again.")

    def voices(self, sample_rate: int, channel: int | None = None) -> Voices:
        """The chosen channel; or else those that hold different people; or else their mixture."""
        check_channel(channel)
        count = self.channels.shape[1]
        if channel is not None and channel > count:
            raise InputError(f"{self.name}: has no channel {channel}. Choose one up to {count}.")
        levels = Levels.of(self.channels, self.rate) if count > 1 and not channel else None
        numbers: list[int | None] = [n + 1 for n in levels.different_voices()] if levels else []
        waveforms = {n: self._waveform(n, sample_rate) for n in numbers or [channel]}
        return Voices(self.name, waveforms, levels)

    def mono(self, sample_rate: int, channel: int | None = None) -> Float[Tensor, " sample"]:
        """For a caller that takes one voice. Of several, it gets the one that is heard most."""
        waveforms = self.voices(sample_rate, channel).waveforms
        if len(waveforms) == 1:
            return next(iter(waveforms.values()))
        loudest = max(waveforms, key=lambda n: float((waveforms[n] - waveforms[n].mean()).norm(1)))
        logger.warning(
            f"{self.name}: its channels hold different people, so the loudest is used, "
            f"channel {loudest}. Choose one with --channel, or in a corpus with data.channel."
        )
        return waveforms[loudest]

    def _waveform(self, channel: int | None, sample_rate: int) -> Float[Tensor, " sample"]:
        # setdefault is atomic, so that of many threads just one warns.
        caller, narrowband = object(), self.rate < min(sample_rate, _WIDEBAND_RATE)
        if narrowband and _narrowband_rates.setdefault(self.rate, caller) is caller:
            logger.warning(
                f"{self.name}: sampled at {self.rate} Hz, so the bandwidth above {self.rate // 2} "
                "Hz is missing. Expect more errors on recordings like it."
            )
        with decoding(self.name):
            samples = mixed(self.channels[:, channel - 1 : channel] if channel else self.channels)
            if self.rate != sample_rate:
                samples = soxr.resample(samples, self.rate, sample_rate)
        return torch.from_numpy(samples)


def check_sample_rate(rate: int, name: str) -> None:
    if rate < _MIN_SAMPLE_RATE:
        raise InputError(
            f"{name}: a sample rate of {rate} Hz cannot hold speech. Record at 16,000 Hz or more."
        )


def check_channel(channel: int | None) -> None:
    if channel is not None and not (isinstance(channel, Integral) and channel >= 1):
        raise SettingError(f"channel is {channel!r}. Count the channels from 1.")
