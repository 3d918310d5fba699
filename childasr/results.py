"""What is found in a recording. Times are in seconds, and a reading's scores from 0 to 100."""

from dataclasses import dataclass, field
from typing import Literal

from childasr.audio import Seconds

Status = Literal["correct", "mispronounced", "skipped"]
Miscue = Literal["substitution", "omission", "told", "hesitation"]
Role = Literal["child", "adult"]
Disfluency = Literal["filler", "fragment", "repetition", "revision"]
Strictness = Literal["lenient", "normal", "strict"]


@dataclass(frozen=True)
class Phone:
    """One sound of a word, with its times."""

    phone: str
    start: Seconds | None
    end: Seconds | None
    """None if it was not found."""
    score: float | None = None
    """From `assess`."""
    said: str | None = field(default=None, kw_only=True)
    """From `assess`: the phone that was heard in its place, or None if it was left out."""
    pattern: str | None = field(default=None, kw_only=True)
    """From `assess`: the phonological pattern that this change or loss is an instance of."""
    confidence: float | None = field(default=None, kw_only=True)
    """From `align`: 0 to 1."""


@dataclass(frozen=True)
class Word:
    """One word of a text or a transcription, with its times and its phones."""

    text: str
    """As the user wrote it."""
    start: Seconds | None
    end: Seconds | None
    phones: tuple[Phone, ...]
    status: Status | None = None
    score: float | None = None
    """These two are from `assess`. In `align`, a word that has no times is `skipped` too."""
    confidence: float | None = None
    """From `transcribe` and `align`: 0 to 1."""
    reached: bool | None = field(default=None, kw_only=True)
    """From `align` and `assess`: false after the reader stopped."""
    said: tuple[str, ...] | None = field(default=None, kw_only=True)
    """From `assess`, as are the rest: the phones that were heard."""
    said_text: str | None = field(default=None, kw_only=True)
    """Their spelling, if they are another word than this one."""
    misread: bool | None = field(default=None, kw_only=True)
    """Whether something else was said."""
    unclear: bool | None = field(default=None, kw_only=True)
    """Whether it was the right word, but said poorly."""
    miscue: Miscue | None = field(default=None, kw_only=True)
    """Why a word that was reached is not `correct`."""
    patterns: tuple[str, ...] | None = field(default=None, kw_only=True)
    """Those of its phones."""
    line: int | None = field(default=None, kw_only=True, compare=False)
    """Of the text, from 1."""
    spoken: str | None = field(default=None, kw_only=True, compare=False)
    """From `align` and `assess`: the reading that was chosen for a numeral or the like."""
    speaker: str | None = field(default=None, kw_only=True, compare=False)
    """As the transcript names them."""
    channel: int | None = field(default=None, kw_only=True)
    """From 1, where the channels hold different people."""
    language: str | None = field(default=None, kw_only=True)
    """From `transcribe`, if it is not that of the whole reading."""
    role: Role | None = field(default=None, kw_only=True)
    """From `transcribe`, as are the rest. None if the model cannot tell."""
    utterance: int | None = field(default=None, kw_only=True, compare=False)
    """Its place in the reading's `utterances`."""
    disfluency: Disfluency | None = field(default=None, kw_only=True, compare=False)
    """Why it does not count in a language sample. Of a retrace, the earlier words have it."""


@dataclass(frozen=True)
class UtteranceSpan:
    """A sentence, or so much of one as lies within a turn."""

    text: str
    start: Seconds
    end: Seconds
    role: Role | None = None
    channel: int | None = None


@dataclass(frozen=True)
class SpeakerMeasures:
    """Of a role; or without roles, of a channel. Disfluencies do not count."""

    role: Role | None
    channel: int | None
    utterances: int
    words: int
    different_words: int
    mean_length_of_utterance: float
    """In words."""
    words_per_minute: float
    """Over the time of this speaker's own utterances."""


@dataclass(frozen=True)
class Alternative:
    """One word sequence that a recording may hold."""

    text: str
    score: float
    """The decoder's log score. It compares only with those of the same recording."""


@dataclass(frozen=True)
class Reading:
    """The words of a recording, with their times."""

    words: tuple[Word, ...]
    duration: Seconds
    alternatives: tuple[Alternative, ...] | None = field(default=None, kw_only=True)
    """From `transcribe`, on request: different word sequences, best first."""
    model: str | None = field(default=None, kw_only=True, compare=False)
    """A shipped model's name, or a model file's path. None if a `Recognizer` was given."""
    language: str | None = field(default=None, kw_only=True, compare=False)
    """The ISO 639-1 code of the language that most of its words are in."""
    matches_text: bool | None = field(default=None, kw_only=True)
    """From `align` and `assess`: false if the recording is not a reading of this text."""
    utterances: tuple[UtteranceSpan, ...] | None = field(default=None, kw_only=True, compare=False)
    speakers: tuple[SpeakerMeasures, ...] | None = field(default=None, kw_only=True, compare=False)
    """These two are from `transcribe`, unless it gives phones."""

    @property
    def text(self) -> str:
        return " ".join(word.text for word in self.words)


@dataclass(frozen=True)
class Insertion:
    """Speech that is no part of the text as it was finally read."""

    kind: Literal["repetition", "false_start", "out_of_order", "other"]
    text: str | None
    """The word that was meant, unless the kind is `other`."""
    start: Seconds
    end: Seconds
    self_correction: bool = field(default=False, kw_only=True)
    """Whether it was a misreading that the reader then put right."""
    role: Literal["adult"] | None = field(default=None, kw_only=True)
    """Set if it is not the reader who speaks. With a `text`, the adult told that word."""


@dataclass(frozen=True)
class Pause:
    """A silence of 0.25 s or more within a reading."""

    start: Seconds
    end: Seconds


@dataclass(frozen=True)
class Assessment(Reading):
    """A reading with its scores and miscues."""

    score: float
    insertions: tuple[Insertion, ...]
    pauses: tuple[Pause, ...]
    words_correct_per_minute: float
    words_per_minute: float
    syllables_per_second: float
    """While speaking the text, so without the pauses."""
    accuracy: float = field(default=0.0, kw_only=True)
    """The per cent of the words reached that are correct."""
    seconds: Seconds = field(default=0.0, kw_only=True)
    """What the words per minute are taken over: from the first word to the last, or the limit."""
    fluency: float | None = field(default=None, kw_only=True)
    prosody: float | None = field(default=None, kw_only=True)
    """These two are None unless the model has learnt them from experts' ratings."""
    calibrated: bool = field(default=False, kw_only=True)
    """If not, the scores only rank, and are no estimate of an expert's rating."""
    strictness: Strictness = field(default="normal", kw_only=True)
    rules: str = field(default="fluency", kw_only=True)
    errors: int = field(default=0, kw_only=True)
    """By those scoring rules. The words correct are the words reached, less these."""
    consonants_correct: float | None = field(default=None, kw_only=True)
    """Per cent, of the consonants in the words attempted."""


def mismatch(name: str, result: Reading) -> str:
    """The message for a result whose `matches_text` is false."""
    if isinstance(result, Assessment) and not result.insertions:
        return f"{name}: nothing was heard in it, so no word has credit. Check the microphone."
    return (
        f"{name}: is not a reading of its text, so no word has times or credit. "
        "Check that text and audio belong together."
    )
