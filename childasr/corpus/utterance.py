"""An utterance, and a corpus of them."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import ClassVar, Literal, Protocol, TypeAlias

from jaxtyping import Float
from torch import Tensor

from childasr.errors import InputError
from childasr.frontend import Frontend
from childasr.language.lexicon import Lexicon, Pronunciation
from childasr.language.registry import DEFAULT_LANGUAGE

ADULT_AGE = 16


class Audio(Protocol):
    """Where an utterance's samples come from. Nothing is read until it is asked for."""

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        """Mono float32 samples; an `InputError` names a recording that cannot be read."""

    def digest(self) -> str:
        """A hash of the content as it is now, for caches."""

    def __hash__(self) -> int: ...


@dataclass(frozen=True)
class WordRating:
    accuracy: float | None
    phones: Pronunciation
    """Those that should have been said."""
    marks: tuple[float | None, ...]


@dataclass(frozen=True)
class Rating:
    """Experts' ratings for an utterance, from 0 up to `BEST`, or for a phone up to `BEST_PHONE`."""

    total: float | None
    fluency: float | None
    words: tuple[WordRating, ...]
    prosody: float | None = field(default=None, kw_only=True)
    BEST: ClassVar[float] = 10
    BEST_PHONE: ClassVar[float] = 2


@dataclass(frozen=True)
class Utterance:
    """One speaker's recording, with whatever else is known about it."""

    id: str
    audio: Audio
    speaker: str
    words: tuple[str, ...] | None = None
    """The transcript, spelt as in the lexicon."""
    age: float | None = None
    sex: Literal["f", "m"] | None = None
    pronunciations: tuple[Pronunciation | None, ...] | None = None
    """For each word, the phones that the transcript demands in place of the lexicon's."""
    phones: tuple[str, ...] | None = None
    """The corpus's own phone transcript, against which phone recognition is scored."""
    true_warp_factor: float | None = None
    """Known for synthetic speech only; reports compare estimates with it."""
    rating: Rating | None = None
    corpus: str | None = field(default=None, kw_only=True)
    """The name of its corpus, in a run on several."""
    weight: float = field(default=1.0, kw_only=True)
    """How many times it counts in training."""
    age_group: Literal["child", "adult"] | None = field(default=None, kw_only=True)
    """What is known of a speaker whose age in years is not."""
    frontend: Frontend | None = field(default=None, kw_only=True, repr=False)
    """Takes the place of the model's front end in training: one adapted to the speaker, or
    perturbed."""

    @property
    def fluency(self) -> float | None:
        return self.rating.fluency if self.rating else None

    @property
    def is_child(self) -> bool:
        return self.age_group == "child" if self.age is None else self.age < ADULT_AGE

    @property
    def is_adult(self) -> bool:
        return self.age_group == "adult" if self.age is None else self.age >= ADULT_AGE


Speech: TypeAlias = Sequence[Utterance]


@dataclass(frozen=True)
class Corpus:
    """Utterances in three splits, and a lexicon that owes nothing to the test transcripts."""

    name: str
    train: tuple[Utterance, ...]
    dev: tuple[Utterance, ...]
    test: tuple[Utterance, ...]
    lexicon: Lexicon
    credit: str = ""
    """Who made the corpus, or that it is synthetic; shown beside every figure from it."""
    lexicons: Mapping[str, Lexicon] = field(default_factory=dict, kw_only=True, repr=False)
    """In a mixture of corpora, what each one brought to `lexicon`, by its name."""
    language: str = field(default=DEFAULT_LANGUAGE.code, kw_only=True)
    """By whose rules its transcripts were read."""


def audio_digest(utterance: Utterance) -> str | None:
    """None if the recording cannot be read."""
    with suppress(InputError):
        return utterance.audio.digest()
    return None


def by_speaker(utterances: Iterable[Utterance]) -> dict[str, list[Utterance]]:
    """Group utterances by speaker, keeping their order."""
    groups: dict[str, list[Utterance]] = {}
    for utterance in utterances:
        groups.setdefault(utterance.speaker, []).append(utterance)
    return groups


def spoken_phones(utterances: Iterable[Utterance], lexicon: Lexicon) -> dict[str, Pronunciation]:
    """By id: the corpus's own phones, or else each word's first pronunciation, if all have one."""
    transcripts = {}
    for utterance in utterances:
        words = utterance.words or ()
        pairs = zip(words, utterance.pronunciations or [()] * len(words), strict=True)
        spoken = [given or next(iter(lexicon.entries.get(word, ())), ()) for word, given in pairs]
        if utterance.phones or (spoken and all(spoken)):
            transcripts[utterance.id] = utterance.phones or sum(spoken, ())
    return transcripts
