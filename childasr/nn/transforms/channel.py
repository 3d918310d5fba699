"""Transforms that simulate the microphone and the line: colour, bandwidth, gates and codecs."""

import io
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import soundfile
import soxr
import torch
from scipy.fft import next_fast_len
from scipy.signal import firwin2, oaconvolve
from torch.nn import functional

from childasr.errors import SettingError
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range, log_uniform

# Of Butterworth filters at the band's lower and upper edges.
_LOW_ORDER, _HIGH_ORDER = 4, 24
# libsndfile's format and subtype, the sample rate, and the range of its compression level.
_CODECS: dict[str, tuple[str, str, int, Range | None]] = {
    "opus": ("OGG", "OPUS", 16000, (0.88, 0.99)),
    "vorbis": ("OGG", "VORBIS", 16000, (0.6, 1.0)),
    "mp3": ("MP3", "MPEG_LAYER_III", 16000, (0.6, 0.95)),
    "mulaw": ("WAV", "ULAW", 8000, None),
    "gsm": ("WAV", "GSM610", 8000, None),
}
_PEAK = 0.7
_TAPS, _LOWEST_OCTAVE = 129, 125.0
# The gate stays open for so many of its frames, centred on a loud one.
_GATE_FRAME, _GATE_HOLD = 0.01, 9


@dataclass(frozen=True)
class Bandwidth(RandomTransform):
    """Keep the band from one of `low` to one of `high`, in hertz. A telephone's is 300 to 3400."""

    low: Range = (50.0, 400.0)
    high: Range = (3400.0, 7500.0)
    limits: ClassVar = {"low": (1.0, 1500.0), "high": (1500.0, 96_000.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        low, high = log_uniform(self.low, draw.random), log_uniform(self.high, draw.random)
        samples, rate = len(example.waveform), example.sample_rate
        size = next_fast_len(samples + rate // 10, real=True)
        hertz = np.fft.rfftfreq(size, 1 / rate).clip(min=1e-3)
        losses = (1 + (low / hertz) ** (2 * _LOW_ORDER)) * (1 + (hertz / high) ** (2 * _HIGH_ORDER))
        # With no phase, so that nothing is delayed.
        spectrum = torch.fft.rfft(example.waveform, size) * torch.from_numpy(losses**-0.5).float()
        return replace(example, waveform=torch.fft.irfft(spectrum, size)[:samples])


@dataclass(frozen=True)
class Equaliser(RandomTransform):
    """Colour the sound as a microphone does: each octave gets a gain with a spread of `db`."""

    db: Range = (1.0, 7.0)
    limits: ClassVar = {"db": (0.0, 30.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        hertz = np.linspace(0, example.sample_rate / 2, _TAPS // 2 + 1)
        octaves = np.log2(hertz.clip(min=_LOWEST_OCTAVE) / _LOWEST_OCTAVE)
        gains_db = draw.random.normal(0, draw.random.uniform(*self.db), int(octaves[-1]) + 2)
        gains = 10 ** (np.interp(octaves, range(len(gains_db)), gains_db) / 20)
        taps = firwin2(_TAPS, hertz / hertz[-1], gains).astype(np.float32)
        samples = oaconvolve(example.waveform.numpy(), taps)[_TAPS // 2 : -(_TAPS // 2)]
        return replace(example, waveform=torch.from_numpy(samples))


@dataclass(frozen=True)
class Gate(RandomTransform):
    """A noise gate: what lies more than `below_db` under the peak becomes digital silence."""

    below_db: Range = (30.0, 50.0)
    limits: ClassVar = {"below_db": (10.0, 100.0)}

    def apply(self, example: Example, draw: Draw) -> Example:
        signal, frame = example.waveform, round(_GATE_FRAME * example.sample_rate)
        power = functional.avg_pool1d(signal[None].square(), frame, ceil_mode=True)
        least = power.max() * 10 ** (-draw.random.uniform(*self.below_db) / 10)
        is_open = functional.max_pool1d(power, _GATE_HOLD, 1, _GATE_HOLD // 2)[0] >= least
        return replace(example, waveform=signal * is_open.repeat_interleave(frame)[: len(signal)])


@dataclass(frozen=True)
class Codec(RandomTransform):
    """Encode and decode with one of `names`: opus, vorbis and mp3 at low rates, mulaw and gsm."""

    names: tuple[str, ...] = tuple(_CODECS)

    def __post_init__(self) -> None:
        super().__post_init__()
        known = [name for name, codec in _CODECS.items() if soundfile.check_format(*codec[:2])]
        if not self.names or not set(self.names) <= set(known):
            raise SettingError(f"names is {list(self.names)}. Choose from: {', '.join(known)}")

    def apply(self, example: Example, draw: Draw) -> Example:
        name = self.names[draw.random.integers(len(self.names))]
        container, subtype, rate, levels = _CODECS[name]
        gain = _PEAK / (float(example.waveform.abs().max()) or 1)
        # The silence at the end fills the codec's last block.
        samples = np.pad(gain * example.waveform.numpy(), (0, example.sample_rate // 10))
        samples, encoded = soxr.resample(samples, example.sample_rate, rate), io.BytesIO()
        level = draw.random.uniform(*levels) if levels else None
        with soundfile.SoundFile(
            encoded, "w", rate, 1, subtype, format=container, compression_level=level
        ) as file:
            # By the second, since the Vorbis encoder keeps a whole write on its stack.
            for first in range(0, len(samples), rate):
                file.write(samples[first : first + rate])
        encoded.seek(0)
        decoded, _ = soundfile.read(encoded, dtype="float32")
        decoded = soxr.resample(decoded, rate, example.sample_rate)
        return replace(example, waveform=torch.from_numpy(decoded[: len(example.waveform)]) / gain)
