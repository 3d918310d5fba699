"""PSOLA on the dev children of speechocean762, beside Praat's: python -m benchmarks.psola"""

import time
from collections.abc import Callable

import numpy as np
import parselmouth
import torch
from torch import Tensor

from benchmarks.corpus import RATE, dev_children, record
from childasr.frontend.psola import stretch


def praat(waveform: Tensor, sample_rate: int, factor: float) -> Tensor:
    sound = parselmouth.Sound(waveform.double().numpy(), sample_rate)
    return torch.from_numpy(sound.lengthen(75, 650, factor).values[0])


def median_pitch(waveform: Tensor) -> float:
    track = parselmouth.Sound(waveform.double().numpy(), RATE).to_pitch(0.01, 75, 700)
    hertz = track.selected_array["frequency"]
    return float(np.median(hertz[hertz > 0]))


def measure(
    method: Callable[[Tensor, int, float], Tensor], waveforms: list[Tensor], factor: float
) -> dict[str, float]:
    method(waveforms[0], RATE, factor)
    clock = time.process_time()
    stretched = [method(waveform, RATE, factor) for waveform in waveforms]
    speed = sum(map(len, waveforms)) / RATE / (time.process_time() - clock)
    pairs = list(zip(waveforms, stretched, strict=True))
    duration = max(abs(len(new) / len(old) / factor - 1) for old, new in pairs)
    pitch = np.array([abs(median_pitch(new) / median_pitch(old) - 1) for old, new in pairs])
    return {
        "factor": factor,
        "duration_off": 100 * duration,
        "pitch_off": 100 * np.median(pitch),
        "pitch_kept": 100 * np.mean(pitch <= 0.03),
        "speed": speed,
    }


if __name__ == "__main__":
    torch.set_num_threads(1)
    children = [utterance.audio.load(RATE) for utterance in dev_children()]
    methods, factors = {"ours": stretch, "Praat": praat}, (0.7, 1.18)
    record("psola", {n: [measure(m, children, f) for f in factors] for n, m in methods.items()})
