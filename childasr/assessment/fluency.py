"""What fluency and prosody are scored from: tempo, pauses, rhythm and pitch."""

import itertools

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.adaptation.speaking_rate import DurationStatistics
from childasr.alignment.words import Followed
from childasr.language.lexicon import is_vowel

_LONGEST_PAUSE, _NOTICEABLE_PAUSE = 3.0, 0.2
_WIDEST_PITCH_RANGE = 1.0
"""In octaves. More is an error of the pitch tracker."""


def delivery_measures(followed: Followed) -> Float[Tensor, " measure"]:
    """None of them grows with the length of the reading. Stored calibrations depend on the order.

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
