"""Real speech, cut and joined as a child who struggles might read. No training code is used."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cache
from random import Random
from typing import NamedTuple

import torch
from torch import Tensor

import childasr
from benchmarks.corpus import RATE, corpus
from benchmarks.shipped.fillers import Synthesised
from benchmarks.shipped.sets import recordings
from childasr.corpus.utterance import Rating, Utterance

_ADULT_VOICES = ("en_US-ljspeech-medium", "en_US-john-medium")
_LONG_WORD_PHONES, _WORDS_OF_WOMEN = 5, 100


class Timed(NamedTuple):
    """An utterance, with its words' first and last samples by forced alignment."""

    utterance: Utterance
    waveform: Tensor
    words: list[str]
    spans: list[tuple[int, int]]
    long_words: list[int]

    def quiet(self, seconds: float) -> Tensor:
        """The room: its quietest tenth of a second that is not digital silence, to and fro."""
        tenths = [tenth for tenth in self.waveform.split(RATE // 10)[:-1] if tenth.std() > 0]
        tenth = min(tenths, key=lambda tenth: float(tenth.std()))
        return torch.cat([tenth, tenth.flip(0)]).repeat(int(5 * seconds) + 1)[: int(seconds * RATE)]

    def beside(self, other: Tensor) -> Tensor:
        """Another voice, as loud as this one, in its room."""
        level = self.waveform[self.spans[0][0] : self.spans[-1][1]].std()
        return other * level / other.std() + self.quiet(len(other) / RATE + 0.1)[: len(other)]

    def with_split_word(self, word: int) -> Tensor:
        middle = sum(self.spans[word]) // 2
        return torch.cat([self.waveform[:middle], self.quiet(0.6), self.waveform[middle:]])

    def with_told_word(self, word: int, told: Tensor) -> Tensor:
        """The reader's own is cut out."""
        before, after = self.waveform[: self.spans[word][0]], self.waveform[self.spans[word][1] :]
        return torch.cat([before, self.quiet(3.0), self.beside(told), self.quiet(0.4), after])


@cache
def timed(utterance: Utterance) -> Timed | None:
    waveform, words = utterance.audio.load(RATE), [word.lower() for word in utterance.words]
    aligned = childasr.align(waveform, " ".join(words), sample_rate=RATE).words
    if any(word.start is None for word in aligned) or len(aligned) != len(words):
        return None
    spans = [(round(RATE * word.start), round(RATE * word.end)) for word in aligned]
    long = [n for n, word in enumerate(aligned) if len(word.phones) >= _LONG_WORD_PHONES]
    return Timed(utterance, waveform, words, spans, long)


def flawless_children(part: str) -> list[Utterance]:
    """Those of at least four words in which the experts found no fault, a child at a time."""
    good = [u for u in getattr(corpus(), part) if u.is_child and len(u.words) >= 4]
    good = [u for u in good if all(word.accuracy == Rating.BEST for word in u.rating.words)]
    turns = {
        u: n for _, us in itertools.groupby(good, lambda u: u.speaker) for n, u in enumerate(us)
    }
    return sorted(good, key=turns.__getitem__)


@cache
def womens_words(part: str) -> list[tuple[str, Tensor]]:
    """Long words, in turn from LibriSpeech's women and from speechocean762's."""

    def of(utterances: Sequence[Utterance]) -> Iterator[tuple[str, Tensor]]:
        women = [u for u in utterances if u.sex == "f" and u.is_adult and len(u.words) < 20]
        for one in filter(None, map(timed, Random(0).sample(women, len(women)))):
            for n in one.long_words[:2]:
                if (
                    not one.utterance.rating
                    or one.utterance.rating.words[n].accuracy == Rating.BEST
                ):
                    yield one.words[n], one.waveform[slice(*one.spans[n])]

    sources = of(recordings("librispeech", part).utterances), of(getattr(corpus(), part))
    return list(itertools.islice(itertools.chain(*zip(*sources, strict=False)), _WORDS_OF_WOMEN))


def read_by_an_adult(sentences: Sequence[Sequence[str]], number: int) -> Tensor:
    """Synthetic: a woman's voice for even numbers, and a man's for odd ones."""
    text = " ".join(f"{' '.join(words).capitalize()}." for words in sentences)
    return Synthesised(_ADULT_VOICES[number % 2], text).load(RATE)
