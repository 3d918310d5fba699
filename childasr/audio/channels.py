"""Whether channels hold one sound or different people, and mixing those that hold one."""

from functools import cached_property

import numpy as np
from jaxtyping import Float

from childasr.audio import Seconds

Channels = Float[np.ndarray, "sample channel"]

_HOP: Seconds = 0.05
_SAMPLES_COMPARED, _HOPS_TOGETHER = 2_000_000, 1000
# In decibels. A channel is active within so much of its peak. It holds a voice if that peak is so
# far above its quiet, and no further than this below the loudest channel's.
_ACTIVE, _LEAST_CONTRAST, _FAINTEST = 15.0, 15.0, 40.0
# Two channels hold different people if, for this share of one's activity and so long, the other is
# so much further below its own peak. Microphones that hear one person rise and fall together.
_ALONE_SHARE, _ALONE_SECONDS, _ALONE = 0.1, 0.3, 10.0
# What is less than this above the usual leak from another channel is that leak.
_ABOVE_LEAK = 6.0


class ChannelLevels:
    """Of each channel, in decibels."""

    def __init__(self, channels: Channels, rate: int) -> None:
        hop = min(round(_HOP * rate), len(channels))
        hops = channels[: len(channels) // hop * hop].reshape(-1, hop, channels.shape[1])
        blocks = np.array_split(hops, len(hops) // _HOPS_TOGETHER + 1)
        levels = 10 * np.log10(np.concatenate([block.var(axis=1) for block in blocks]) + 1e-12)
        # The loudest quarter of a second, which a click is too short for.
        self._peaks = np.sort(levels, axis=0)[-min(len(levels), 5)]
        self._quiet, self._below_peaks = np.quantile(levels, 0.05, axis=0), levels - self._peaks

    def different_voices(self) -> list[int]:
        """One channel for each person, from 0; none if there are fewer than two."""
        least = np.maximum(self._quiet + _LEAST_CONTRAST, self._peaks.max() - _FAINTEST)
        voices: list[int] = []
        for channel in np.flatnonzero(self._peaks > least).tolist():
            if all(self._is_alone(channel, n) or self._is_alone(n, channel) for n in voices):
                voices.append(channel)
        return voices if voices[1:] else []

    def is_leak(self, channel: int, start: Seconds, end: Seconds) -> bool:
        """Whether all that the channel holds between these times is another channel's sound."""
        relative = self._below_peaks
        first = min(int(start / _HOP), len(relative) - 1)
        span = 10 * np.log10(np.mean(10 ** (relative[first : int(end / _HOP) + 1] / 10), axis=0))
        louder = np.flatnonzero(span > span[channel] + _ABOVE_LEAK)
        leaks = self._leaks[louder, channel]
        return bool(np.any(span[channel] - span[louder] < leaks + _ABOVE_LEAK))

    @cached_property
    def _leaks(self) -> Float[np.ndarray, "source channel"]:
        """The usual level of each channel against a source channel, while that one is active."""
        rows = []
        for source, levels in enumerate(self._below_peaks.T):
            loud = self._below_peaks[levels > -_ACTIVE]
            rows.append(np.quantile(loud - loud[:, source, None], 0.25, axis=0))
        return np.stack(rows)

    def _is_alone(self, channel: int, other: int) -> bool:
        mine, theirs = self._below_peaks[:, [channel, other]].T
        # Sound may reach the other microphone, or its track, a little sooner or later.
        padded = np.pad(theirs, 1, mode="edge")
        nearby = np.maximum.reduce([padded[:-2], theirs, padded[2:]])
        active = mine > -_ACTIVE
        alone = np.sum(active & (nearby < mine - _ALONE))
        return bool(alone >= max(_ALONE_SHARE * active.sum(), _ALONE_SECONDS / _HOP))


def mixed(channels: Channels) -> Float[np.ndarray, " sample"]:
    """A new array: the mean of the live channels, each in the polarity of the loudest."""
    if channels.shape[1] == 1:
        return channels[:, 0].copy()
    excerpt = channels[:: len(channels) // _SAMPLES_COMPARED + 1]
    centred = excerpt - excerpt.mean(axis=0, dtype=np.float64).astype(np.float32)
    covariance = centred.T @ centred
    power = covariance.diagonal()
    live = power >= 0.01 * power.max()
    weights = np.where(covariance[power.argmax()] < 0, -1, 1) * live / live.sum()
    return channels @ weights.astype(np.float32)
