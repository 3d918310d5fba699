"""A microphone's chunks to the scores of frames."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
import soxr
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.audio.sound import Limit, check_sample_rate
from childasr.audio.sources import AudioSamples
from childasr.errors import InputError, SettingError
from childasr.model import Model
from childasr.model.live import LiveScorer

Chunk: TypeAlias = bytes | bytearray | memoryview | np.ndarray | Tensor

NAME = "the live audio"
# Shorter chunks are gathered, since they would complete no frame. Longer ones are divided.
_SHORTEST_STEP: Seconds = 0.04
_LONGEST_STEP: Seconds = 0.1
_HIGHEST_RATE = 384_000
# A limiter acts on a step so many times as loud as any before, and lets go by so much a second.
_TOO_LOUD, _RELEASE = 2.5, 100.0


class Stream:
    def __init__(self, model: Model, sample_rate: int) -> None:
        if not (isinstance(sample_rate, int | np.integer) and 0 < sample_rate <= _HIGHEST_RATE):
            raise SettingError(f"sample_rate is {sample_rate!r}. Give it in hertz, such as 16000.")
        check_sample_rate(sample_rate, NAME)
        self.scorer, self._given_rate = LiveScorer(model), sample_rate
        self.rate, self.samples, self.has_ended = model.frontend.sample_rate, 0, False
        self._offset, self._period = float(model.boundary_times(1)[0]), model.frame_period
        self._resampler = None
        if sample_rate != self.rate:
            self._resampler = soxr.ResampleStream(sample_rate, self.rate, 1, quality="MQ")
        self._odd_byte, self._waiting = b"", torch.zeros(0)
        self.is_limited, self._loudest, self._gain = False, 0.0, 1.0
        """Set it once the reader has been heard. The front end remembers a level for many seconds,
        so after a much louder voice it would take the reader for the background."""

    @property
    def seconds(self) -> Seconds:
        return self.samples / self.rate

    def time_of(self, frame: int) -> Seconds:
        """At which it starts."""
        return min(round(self._offset + frame * self._period, 4), self.seconds)

    def feed(
        self, chunk: Chunk
    ) -> Iterator[tuple[Float[Tensor, " sample"], Float[Tensor, "frame state"]]]:
        """Step by step, the samples at the model's rate and the frames that they complete."""
        if self.has_ended:
            raise SettingError("The recording has been finished. Start another for more audio.")
        samples = self._mono(chunk)
        Limit().check(self.seconds + len(samples) / self._given_rate, 1, 1, NAME)
        self._take(samples, last=False)
        if len(self._waiting) >= _SHORTEST_STEP * self.rate:
            count = -(-len(self._waiting) // round(_LONGEST_STEP * self.rate))
            steps, self._waiting = self._waiting.tensor_split(count), torch.zeros(0)
            yield from ((step, self.scorer.feed(step)) for step in map(self._limited, steps))

    def end(self) -> tuple[Float[Tensor, " sample"], Float[Tensor, "frame state"]]:
        """What is left."""
        self._take(np.zeros(0, np.float32), last=True)
        self.has_ended = True
        return self._waiting, self.scorer.finish(self._waiting)

    def _limited(self, step: Tensor) -> Tensor:
        level = float(step.std())
        self._gain = min(self._gain * _RELEASE ** (len(step) / self.rate), 1.0)
        if self.is_limited and level > self._loudest * (_TOO_LOUD if self._gain == 1 else 1):
            self._gain = min(self._gain, self._loudest / level)
        self._loudest = max(self._loudest, self._gain * level)
        return self._gain * step

    def _take(self, samples: np.ndarray, last: bool) -> None:
        samples = self._resampler.resample_chunk(samples, last) if self._resampler else samples
        self._waiting = torch.cat([self._waiting, torch.from_numpy(samples)])
        self.samples += len(samples)

    def _mono(self, chunk: Chunk) -> Float[np.ndarray, " sample"]:
        if isinstance(chunk, bytes | bytearray | memoryview):
            content = self._odd_byte + bytes(chunk)
            self._odd_byte = content[len(content) // 2 * 2 :]
            chunk = np.frombuffer(content, "<i2", len(content) // 2)
        samples = AudioSamples(chunk, self._given_rate).channels().mean(axis=1, dtype=np.float32)
        if not np.isfinite(samples).all():
            raise InputError(f"{NAME}: has samples that are NaN or infinite. Check the microphone.")
        return samples
