"""Choosing whose speech a system learns from, and how much of it."""

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from random import Random

from childasr.audio import Seconds
from childasr.corpus.utterance import Audio, Utterance, by_speaker
from childasr.errors import InputError, SettingError
from childasr.experiment.scoring import GROUPS

SPEAKERS: Mapping[str, Callable[[Utterance], bool]] = {
    **GROUPS,
    "men": lambda utterance: utterance.is_adult and utterance.sex == "m",
    "women": lambda utterance: utterance.is_adult and utterance.sex == "f",
}
PORTIONS = ("all", "training", "validation")

_SAMPLE_RATE = 16000


def select(utterances: Iterable[Utterance], speakers: str) -> list[Utterance]:
    return [utterance for utterance in utterances if SPEAKERS[speakers](utterance)]


@dataclass(frozen=True)
class ChildSpeech:
    """How much of the train children's speech there is to learn from, for every system alike."""

    minutes: float | None = None
    """Of recordings, with their pauses, taken from each child in turn. None is all."""
    validation: float = 0.2
    """The share of the children that a system may set aside. Their minutes count."""

    def __post_init__(self) -> None:
        if (self.minutes is not None and self.minutes <= 0) or not 0 < self.validation < 1:
            raise SettingError("Make minutes greater than 0 or null, and validation within 0 to 1.")

    def portion(self, train: Sequence[Utterance], name: str) -> list[Utterance]:
        """One of `PORTIONS`. Less speech is a part of more, and the adults are always training."""
        voices = by_speaker(select(train, "children"))
        speakers = Random(0).sample(sorted(voices), len(voices))
        # Spread through the order, from the second on, so that any amount has some of each kind.
        every = 1 / self.validation
        validating = {s for i, s in enumerate(speakers) if i and (i - 1) % every < 1}
        turns = itertools.zip_longest(*(voices[speaker] for speaker in speakers))
        kept, seconds = set(), 0.0
        for utterance in (each for turn in turns for each in turn if each):
            if self.minutes is not None:
                if seconds >= 60 * self.minutes:
                    break
                seconds += _duration(utterance.audio)
            kept.add(utterance.id)
        return [
            utterance
            for utterance in train
            if (utterance.id in kept or not utterance.is_child)
            and name in ("all", "validation" if utterance.speaker in validating else "training")
        ]


@lru_cache(maxsize=100_000)
def _duration(audio: Audio) -> Seconds:
    try:
        return len(audio.load(_SAMPLE_RATE)) / _SAMPLE_RATE
    except InputError:
        return 0.0
