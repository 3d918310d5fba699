"""PSOLA on the dev children of speechocean762, beside Praat's: python benchmarks/psola.py CORPUS"""

import sys
import time
from collections.abc import Callable

import numpy as np
import parselmouth
import torch
from torch import Tensor

from childasr.corpus.speechocean import load_speechocean
from childasr.frontend.psola import stretch

RATE = 16000


def praat(waveform: Tensor, sample_rate: int, factor: float) -> Tensor:
    sound = parselmouth.Sound(waveform.double().numpy(), sample_rate)
    return torch.from_numpy(sound.lengthen(75, 650, factor).values[0])


def median_pitch(waveform: Tensor) -> float:
    track = parselmouth.Sound(waveform.double().numpy(), RATE).to_pitch(0.01, 75, 700)
    hertz = track.selected_array["frequency"]
    return float(np.median(hertz[hertz > 0]))


def measure(
    method: Callable[[Tensor, int, float], Tensor], said: list[Tensor], factor: float
) -> str:
    method(said[0], RATE, factor)
    clock = time.process_time()
    stretched = [method(waveform, RATE, factor) for waveform in said]
    speed = sum(map(len, said)) / RATE / (time.process_time() - clock)
    pairs = list(zip(said, stretched, strict=True))
    duration = max(abs(len(new) / len(old) / factor - 1) for old, new in pairs)
    pitch = np.array([abs(median_pitch(new) / median_pitch(old) - 1) for old, new in pairs])
    return (
        f"{method.__name__:8} factor {factor:4}: duration off by {duration:.3%} at most; pitch by "
        f"{np.median(pitch):.2%} (median), within 3% in {(pitch <= 0.03).sum()} of {len(pitch)}; "
        f"{speed:.0f} times real time"
    )


if __name__ == "__main__":
    torch.set_num_threads(1)
    children = [u.audio.load(RATE) for u in load_speechocean(sys.argv[1]).dev if u.is_child]
    for factor in (0.7, 1.18):
        for method in (stretch, praat):
            print(measure(method, children, factor))
