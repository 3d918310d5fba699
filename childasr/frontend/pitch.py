"""Pitch by autocorrelation, and a mark in each of its periods. The range suits children too."""

from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from childasr.frontend.spectrum import fft_size
from childasr.runtime.jit import compiled, inner_loop

LOWEST_PITCH, HIGHEST_PITCH = 70.0, 650.0
PITCH_HOP = 0.01

_WINDOW = 0.042
_CANDIDATES = 8
# What a frame scores as unvoiced, beside a candidate's correlation.
_VOICING = 0.45
# A frame with less than this share of the recording's peak is taken for silence.
_SILENCE = 0.04
# Every multiple of a period correlates well, so each octave down costs a little.
_OCTAVE_COST = 0.02
_JUMP_COST, _SWITCH_COST = 0.35, 0.14
# Unvoiced marks are this far apart. An even spacing would be heard as a pitch.
_UNVOICED_SPACING = 0.004, 0.008
_FRAMES_TOGETHER = 1000


class Marks(NamedTuple):
    """Rising sample numbers from 0 to the end. Voiced ones are at one phase of each period."""

    places: Int[np.ndarray, " mark"]
    voiced: Bool[np.ndarray, " mark"]


@torch.no_grad()
def track_pitch(waveform: Float[Tensor, " sample"], sample_rate: int) -> Float[Tensor, " frame"]:
    """The pitch in hertz at every multiple of `PITCH_HOP`, or 0 where there is none."""
    size, hop = round(_WINDOW * sample_rate), round(PITCH_HOP * sample_rate)
    samples = waveform.cpu().float()
    samples = samples - samples.mean()
    samples = samples / samples.abs().max().clamp(min=1e-20)
    frames = torch.nn.functional.pad(samples, (size // 2, size - size // 2)).unfold(0, size, hop)
    candidates = [_candidates(block, sample_rate) for block in frames.split(_FRAMES_TOGETHER)]
    pitches, strengths = (torch.cat(column) for column in zip(*candidates, strict=True))
    path = torch.from_numpy(_best_path(pitches.numpy(), strengths.numpy()))
    return pitches.gather(1, path[:, None])[:, 0]


def pitch_marks(waveform: Float[Tensor, " sample"], sample_rate: int) -> Marks:
    samples, hop = waveform.detach().cpu().float().contiguous().numpy(), PITCH_HOP * sample_rate
    pitch = track_pitch(waveform, sample_rate).numpy()
    random, places, voiced = np.random.default_rng(0), [0], [False]
    shortest, longest = (seconds * sample_rate for seconds in _UNVOICED_SPACING)

    def fill(until: int) -> None:
        count = int((until - places[-1]) / (shortest + longest) * 2)
        ends = random.uniform(shortest, longest, count + 1).cumsum()
        places.extend((places[-1] + ends[:-1] / ends[-1] * (until - places[-1])).astype(int))
        voiced.extend([False] * count)

    edges = np.diff(pitch > 0, prepend=False, append=False).nonzero()[0]
    for first, stop in edges.reshape(-1, 2):
        start = max(int((first - 0.5) * round(hop)), places[-1] + 1)
        end = min(int((stop - 0.5) * round(hop)), len(samples))
        if start < end:
            frames = np.arange(start, end) / round(hop)
            periods = sample_rate / np.interp(frames, np.arange(first, stop), pitch[first:stop])
            voiced_marks = _mark_periods(samples, start, periods)
            fill(voiced_marks[0])
            places.extend(voiced_marks)
            voiced.extend([True] * len(voiced_marks))
    fill(len(samples))
    return Marks(np.array([*places, len(samples)]), np.array([*voiced, False]))


def _candidates(frames: Float[Tensor, "frame sample"], sample_rate: int) -> tuple[Tensor, Tensor]:
    """Each frame's likeliest pitches and their strengths. The first is 0, for no pitch."""
    shortest, longest = int(sample_rate / HIGHEST_PITCH), int(sample_rate / LOWEST_PITCH)
    taper = torch.hann_window(frames.shape[1], periodic=False)
    tapered = torch.cat([taper[None], (frames - frames.mean(dim=1, keepdim=True)) * taper])
    spectrum = torch.fft.rfft(tapered, n=fft_size(len(taper) + longest + 2))
    lags = torch.fft.irfft(spectrum.real.square() + spectrum.imag.square())[:, : longest + 2]
    lags = lags / lags[:, :1].clamp(min=1e-20)
    # Dividing by the taper's own autocorrelation undoes its bias towards short lags.
    before, middle, after = (lags[1:] / lags[0])[:, shortest - 1 :].unfold(1, 3, 1).unbind(dim=2)

    # A parabola through each peak finds it between the samples, which a high pitch needs.
    shift = (after - before) / (2 * (2 * middle - before - after).clamp(min=1e-9))
    shift = shift.clamp(-0.5, 0.5)
    pitches = sample_rate / (torch.arange(shortest, longest + 1) + shift)
    strengths = (middle + (after - before) * shift / 4).clamp(max=1)
    strengths = strengths - _OCTAVE_COST * (HIGHEST_PITCH / pitches).log2()
    strengths, best = strengths.where((middle > before) & (middle >= after), -1).topk(_CANDIDATES)
    loudness = tapered[1:].abs().amax(dim=1, keepdim=True)
    unvoiced = _VOICING + (2 - 2 * loudness / _SILENCE).clamp(min=0)
    pitches = torch.cat([0 * unvoiced, pitches.gather(1, best)], dim=1)
    return pitches, torch.cat([unvoiced, strengths], dim=1)


@compiled
def _best_path(pitches: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    frames, candidates = pitches.shape
    octaves = np.log2(np.maximum(pitches, 1))
    scores, came = strengths.astype(np.float64), np.zeros((frames, candidates), np.int64)
    for t in range(1, frames):
        for new in range(candidates):
            best = -np.inf
            for old in range(candidates):
                cost = _JUMP_COST * abs(octaves[t, new] - octaves[t - 1, old])
                score = scores[t - 1, old] - (_SWITCH_COST if (old == 0) != (new == 0) else cost)
                if score > best:
                    best, came[t, new] = score, old
            scores[t, new] += best
    path = np.full(frames, scores[-1].argmax())
    for t in range(frames - 1, 0, -1):
        path[t - 1] = came[t, path[t]]
    return path


@compiled
def _mark_periods(samples: np.ndarray, start: int, periods: np.ndarray) -> np.ndarray:
    """Marks for one voiced run, outwards from its greatest peak. `periods` is by sample."""
    end = start + len(periods)
    peak = start + np.abs(samples[start:end]).argmax()
    marks = [peak]
    for direction in (-1, 1):
        mark = _next_mark(samples, peak, periods[peak - start], direction)
        while start <= mark < end:
            marks.append(mark)
            mark = _next_mark(samples, mark, periods[mark - start], direction)
    return np.sort(np.array(marks))


@inner_loop
def _next_mark(samples: np.ndarray, mark: int, period: float, direction: int) -> int:
    """The place, about a period away, around which the waveform is most like that at `mark`."""
    reach, best, best_place = int(period / 2), 0.0, mark + direction * int(period + 0.5)
    for lag in range(int(0.85 * period), int(1.15 * period) + 2):
        other = mark + direction * lag
        if min(mark, other) >= reach and max(mark, other) + reach < len(samples):
            here, there = samples[mark - reach :], samples[other - reach :]
            product, energy = np.float32(0), np.float32(1e-20)
            for i in range(2 * reach):
                product += here[i] * there[i]
                energy += there[i] * there[i]
            if product / np.sqrt(energy) > best:
                best, best_place = product / np.sqrt(energy), other
    return best_place
