"""An utterance that is synthesised when it is asked for, and knows the truth about itself."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import accumulate, groupby
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np
import scipy
import soxr
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.corpus.demo.articulation import articulate
from childasr.corpus.demo.grammar import LEXICON
from childasr.corpus.demo.phones import GESTURES
from childasr.corpus.demo.synthesis import SAMPLE_RATE, synthesise
from childasr.corpus.demo.voice import Voice
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.language.lexicon import Lexicon, Pronunciation


class TrueSpan(NamedTuple):
    """A word or a phone, and when it was said."""

    label: str
    start: Seconds
    end: Seconds


@dataclass(frozen=True)
class SyntheticAudio:
    """A recipe for samples. The same recipe always gives the same ones."""

    words: tuple[str, ...]
    pronunciations: tuple[Pronunciation, ...]
    """For each word, the phones that are spoken."""
    voice: Voice
    seed: int = 0
    """Chooses the pauses, the scatter of each token and the noise."""

    def __post_init__(self) -> None:
        if self.seed < 0:
            raise SettingError(f"seed={self.seed} is negative. Choose a whole number from 0 up.")
        if len(self.words) != len(self.pronunciations):
            raise SettingError(
                f"{len(self.words)} words have {len(self.pronunciations)} pronunciations. "
                "Give one for each word."
            )
        for word, phones in zip(self.words, self.pronunciations, strict=True):
            if not phones or not GESTURES.keys() >= set(phones):
                raise SettingError(
                    f'"{word}" cannot be synthesised as "{" ".join(phones)}". '
                    f"Spell it with these phones: {' '.join(GESTURES)}"
                )

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        if sample_rate <= 0:
            raise SettingError(f"sample_rate={sample_rate} is not positive. Try {SAMPLE_RATE}.")
        gestures = articulate(self.pronunciations, self.voice, self.seed)
        samples = synthesise(gestures, self.voice, self.seed)
        if sample_rate != SAMPLE_RATE:
            samples = soxr.resample(samples, SAMPLE_RATE, sample_rate)
        return torch.from_numpy(samples)

    def digest(self) -> str:
        return hashlib.sha256(f"{_synthesiser_digest()} {self!r}".encode()).hexdigest()

    @property
    def duration(self) -> Seconds:
        return sum(t.duration for t in articulate(self.pronunciations, self.voice, self.seed))

    @property
    def phone_spans(self) -> tuple[TrueSpan, ...]:
        """The phones, without pauses. A stop starts with its closure."""
        return tuple(self._spans(lambda word, n: (self.pronunciations[word][n], word, n)))

    @property
    def word_spans(self) -> tuple[TrueSpan, ...]:
        """The words, without pauses."""
        return tuple(self._spans(lambda word, phone: (self.words[word], word)))

    def _spans(self, key: Callable[[int, int], tuple]) -> Iterator[TrueSpan]:
        """For each run of gestures with one key, which begins with its label."""
        gestures, end = articulate(self.pronunciations, self.voice, self.seed), 0.0
        for name, run in groupby(gestures, lambda gesture: gesture.place and key(*gesture.place)):
            start, *_, end = accumulate((gesture.duration for gesture in run), initial=end)
            if name:
                yield TrueSpan(name[0], start, end)


def speak(
    words: str | Sequence[str],
    voice: Voice,
    *,
    seed: int = 0,
    id: str = "spoken",
    speaker: str = "speaker",
    lexicon: Lexicon = LEXICON,
) -> Utterance:
    """Have a voice say some words; `seed` also chooses among each word's pronunciations."""
    words = tuple(words.split() if isinstance(words, str) else words)
    random = Random(f"pronunciations {seed}")
    pronunciations = []
    for word in words:
        if word not in lexicon:
            raise SettingError(
                f'"{word}" is not in the lexicon. The demo\'s words are in upper case; '
                "for others, pass a lexicon that has them."
            )
        variants = lexicon.entries[word]
        pronunciations += random.choices(list(variants), list(variants.values()))
    return Utterance(
        id=id,
        audio=SyntheticAudio(words, tuple(pronunciations), voice, seed),
        speaker=speaker,
        words=words,
        age=voice.age,
        sex=voice.sex,
        phones=tuple(phone for phones in pronunciations for phone in phones),
        true_warp_factor=voice.warp_factor,
    )


@cache
def _synthesiser_digest() -> str:
    """Covers the libraries too, since numpy does not promise the same draws in every version."""
    digest = hashlib.sha256(f"{np.__version__} {scipy.__version__} {soxr.__version__}".encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()
