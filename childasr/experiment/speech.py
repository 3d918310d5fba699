"""Choosing whose speech a system learns from, and how much of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from random import Random
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, PositiveFloat, PositiveInt

from childasr.corpus.splits import first_seconds, in_turns
from childasr.corpus.utterance import Speech, Utterance, by_speaker
from childasr.errors import SettingError
from childasr.experiment.scoring import GROUPS, grouped
from childasr.experiment.small_vocabulary import commonest, covering, runs_of

SPEAKERS: Mapping[str, Callable[[Utterance], bool]] = {
    **GROUPS,
    "men": lambda utterance: utterance.is_adult and utterance.sex == "m",
    "women": lambda utterance: utterance.is_adult and utterance.sex == "f",
}
TrainPortion = Literal["all", "training", "validation", "other_words", "acoustic", "calibration"]

_SPEAKERS_PER_HELD_OUT = 7


Selection: TypeAlias = Sequence[str]
"""Speakers who match any term. A term is one of `SPEAKERS`, a corpus, or `CORPUS/SPEAKERS`."""


def select(utterances: Iterable[Utterance], speakers: str | Selection) -> list[Utterance]:
    terms = [_split(term) for term in ([speakers] if isinstance(speakers, str) else speakers)]
    return [
        utterance
        for utterance in utterances
        if any(name in (None, utterance.corpus) and SPEAKERS[who](utterance) for name, who in terms)
    ]


def check_selection(key: str, speakers: Selection, corpora: Sequence[str]) -> None:
    choices = ", ".join([*SPEAKERS, *corpora, *(f"{name}/adults" for name in corpora[:1])])
    for term in speakers or [""]:
        corpus, group = _split(term)
        if group not in SPEAKERS or corpus not in (None, *corpora):
            raise SettingError(f"{key} names {term!r}. Choose from: {choices}")


def _split(term: str) -> tuple[str | None, str]:
    if term in SPEAKERS:
        return None, term
    corpus, slash, group = term.partition("/")
    return corpus, group if slash else "all"


def first_speakers(utterances: Speech, most: int | None) -> list[Utterance]:
    """The speech of so many speakers, by name. Corpora take turns, so that none is left out."""
    names = (sorted(by_speaker(spoken)) for spoken in grouped(utterances, "corpus").values())
    chosen = set(in_turns(names)[:most])
    return [utterance for utterance in utterances if utterance.speaker in chosen]


@dataclass(frozen=True)
class ChildSpeech:
    """How much of the train children's speech there is to learn from, for every system alike."""

    minutes: PositiveFloat | None = None
    """Of recordings, with their pauses, taken from each child in turn. None is all."""
    validation: Annotated[float, Field(gt=0, lt=1)] = 0.2
    """The share of the children that a system may set aside. Their minutes count."""
    common_words: PositiveInt | None = None
    """Of the other children, keep just enough to hold so many of the commonest words `tokens` times
    each. The portion `other_words` is then the validation speech with those words cut out."""
    tokens: PositiveInt = 6
    aligner: str = "neural_small"

    def portion(self, train: Speech, name: TrainPortion) -> list[Utterance]:
        """Less speech is a part of more, and the adults are always training."""
        if name == "other_words":
            if self.common_words is None:
                raise SettingError("The portion other_words needs child_speech.common_words.")
            words = commonest(train, self.common_words)
            validation = self.portion(train, "validation")
            return [*runs_of(validation, lambda word: word not in words, 1, self.aligner)]
        voices = by_speaker(select(train, "children"))
        speakers = Random(0).sample(sorted(voices), len(voices))
        # Spread through the order, from the second on, so that any amount has some of each kind.
        every = 1 / self.validation
        validating = {s for i, s in enumerate(speakers) if i and (i - 1) % every < 1}
        kept = {utterance.id for utterance in train}
        if self.minutes is not None:
            kept, _ = first_seconds(map(voices.__getitem__, speakers), 60 * self.minutes)
        if self.common_words:
            spare = [u for s in speakers if s not in validating for u in voices[s] if u.id in kept]
            needed = covering(spare, commonest(train, self.common_words), self.tokens)
            kept = kept - {u.id for u in spare} | {u.id for u in needed}
        # A share of each corpus's children, and of its adults, by name.
        groups = map(by_speaker, grouped(train, "corpus", "is_child").values())
        calibrating = {s for group in groups for s in sorted(group)[1::_SPEAKERS_PER_HELD_OUT]}
        aside = validating if name in ("validation", "training") else calibrating
        is_aside = name in ("validation", "calibration")
        allowed = [u for u in train if u.id in kept or not u.is_child]
        return [u for u in allowed if name == "all" or (u.speaker in aside) == is_aside]
