"""Goodness of pronunciation (GOP): what is measured of phones and of delivery, and the scores."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.calibration import affine
from childasr.adaptation.speaking_rate import DurationStatistics
from childasr.alignment.following import Sound
from childasr.alignment.words import Followed
from childasr.language.lexicon import is_vowel
from childasr.model import Model

# A phone is measured together with so many on either side, which is about a sentence.
_REACH = 15
# Without calibration: the fit that scores one half, how fast the score falls, and the threshold.
_MIDDLING_FIT, _FIT_SPREAD, _LEAST_CORRECT = -4.0, 2.5, 0.5
_LONGEST_PAUSE, _NOTICEABLE_PAUSE = 3.0, 0.2
_WIDEST_PITCH_RANGE = 1.0
"""In octaves. More is an error of the pitch tracker."""

Words = Sequence[Sequence[Sound]]


class Scores(NamedTuple):
    """From 0 to 1, for the words that were read."""

    phones: list[list[float]]
    words: list[float]
    whole: float
    least_correct: float
    fluency: float | None = None
    prosody: float | None = None


@torch.no_grad()
def score(followed: Followed) -> Scores:
    model, words = followed.recording.model, [attempt.sounds for attempt in followed.read.values()]
    if not words:
        return Scores([], [], 0.0, 1.0)
    calibration = model.calibration
    if calibration is None:
        fits = torch.tensor([sound.fit for word in words for sound in word])
        phones = by_word(((fits - _MIDDLING_FIT) / _FIT_SPREAD).sigmoid(), words)
        means = [float(word.mean()) for word in phones]
        return Scores([p.tolist() for p in phones], means, sum(means) / len(means), _LEAST_CORRECT)
    measured = measures(model, words)
    if calibration.projection is not None:
        usual = calibration.projection[-len(model.tying.phones) :]
        phone_numbers = [sound.phone for word in words for sound in word]
        unusual = embeddings(followed) - usual[phone_numbers]
        measured = torch.cat([measured, unusual], dim=1)
    phones = by_word(calibration(measured).cpu(), words)
    word_scores = affine(word_summaries(phones), calibration.word).clamp(0, 1)
    summary = sentence_summary(phones, measured)
    whole, delivery = float(affine(summary, calibration.sentence).clamp(0, 1)), []
    if calibration.delivery is not None:
        summary = torch.cat([summary, delivery_measures(followed)])
        delivery = affine(summary, calibration.delivery).clamp(0, 1).tolist()
    by_phone = [word.tolist() for word in phones]
    return Scores(by_phone, word_scores.tolist(), whole, calibration.least_correct, *delivery)


def measures(model: Model, words: Words) -> Float[Tensor, "phone measure"]:
    """Five features of each phone; the same of its neighbours, word and sentence; its place in the
    word; its identity; and all phones' log posteriors. Stored calibrations depend on this order."""
    sounds, period = [sound for word in words for sound in word], model.frame_period
    usual, names = DurationStatistics.of(model).durations, model.tying.phones
    phones = torch.tensor([sound.phone for sound in sounds])
    starts, ends = (period * torch.tensor([[sound.start, sound.end] for sound in sounds])).T
    log_posteriors = torch.stack([sound.log_posteriors for sound in sounds])
    expected = log_posteriors.gather(1, phones[:, None])[:, 0]
    best_other = log_posteriors.scatter(1, phones[:, None], -torch.inf).amax(dim=1)
    fits = torch.tensor([sound.fit for sound in sounds]).clamp(min=-20)
    slowness = ((ends - starts) / torch.tensor([usual[names[s.phone]] for s in sounds])).log()
    is_first = torch.tensor([place == 0 for word in words for place in range(len(word))])
    waits = (starts - torch.cat([starts[:1], ends[:-1]])).clamp(0, 2).sqrt() * is_first
    basic = torch.stack([expected, expected - best_other, fits, slowness, waits], dim=1)

    padded = torch.cat([basic[:1], basic, basic[-1:]])
    of_word = torch.cat([part.mean(dim=0).expand_as(part) for part in by_word(basic, words)])
    around = torch.nn.functional.avg_pool1d(basic.T, 2 * _REACH + 1, 1, _REACH, False, False).T
    places = [
        [i == 0, i == len(word) - 1, 1 / len(word)] for word in words for i in range(len(word))
    ]
    context = padded[:-2], padded[2:], of_word, around, torch.tensor(places)
    return torch.cat([basic, *context, torch.eye(len(names))[phones], log_posteriors], dim=1)


def delivery_measures(followed: Followed) -> Float[Tensor, " measure"]:
    """Tempo, pauses, rhythm and pitch, for scoring fluency and prosody. None of them grows with
    the length of the reading. Stored calibrations depend on the order.

    A gap between two words counts as a hesitation, whatever fills it, unless a sentence ends there.
    """
    recording, read = followed.recording, list(followed.read.values())
    names, times = recording.model.tying.phones, recording.times
    usual, ends = DurationStatistics.of(recording.model).durations, followed.reference.sentence_ends
    sounds = [sound for attempt in read for sound in attempt.sounds]
    durations = np.array([times[sound.end] - times[sound.start] for sound in sounds]).clip(0.01)
    slowness = np.log(durations / [usual[names[sound.phone]] for sound in sounds])
    pairs = itertools.pairwise(read)
    gaps = np.array([times[b.start] - times[a.end] for a, b in pairs if a.word not in ends] or [0])
    gaps = gaps.clip(0, _LONGEST_PAUSE)
    vowels = np.log(durations[[is_vowel(names[sound.phone]) for sound in sounds]])
    octaves = np.log2(np.concatenate([recording.pitches(a.start, a.end) for a in read]))
    pitch_range = np.subtract(*np.quantile(octaves, [0.9, 0.1])) if len(octaves) else 0.0
    measures = [
        np.log((durations.sum() + gaps.sum()) / len(sounds) / 0.1),
        np.log(durations.mean() / 0.1),
        gaps.sum() / (durations.sum() + gaps.sum()),
        np.mean(gaps >= _NOTICEABLE_PAUSE),
        np.sqrt(gaps).mean(),
        np.sqrt(np.square(gaps).mean()),
        slowness.std(),
        # The pairwise variability of vowels, which is high where stress sets the rhythm.
        np.abs(np.diff(vowels)).mean() if len(vowels) > 1 else 0.5,
        min(pitch_range, _WIDEST_PITCH_RANGE),
    ]
    return torch.tensor(measures, dtype=torch.float32)


def embeddings(followed: Followed) -> Float[Tensor, "phone embedding"]:
    """The mean over each phone that was read."""
    frames = followed.recording.embeddings
    sounds = (sound for attempt in followed.read.values() for sound in attempt.sounds)
    return torch.stack([frames[sound.start : sound.end].mean(dim=0) for sound in sounds])


def by_word(values: Tensor, words: Words) -> list[Tensor]:
    return list(values.split([len(word) for word in words]))


def word_summaries(phones: Sequence[Tensor]) -> Float[Tensor, "word summary"]:
    return torch.stack([torch.stack([word.mean(), word.min()]) for word in phones])


def sentence_summary(phones: Sequence[Tensor], measured: Tensor) -> Float[Tensor, " summary"]:
    return torch.cat([word_summaries(phones).mean(dim=0), measured[:, :5].mean(dim=0)])
