"""A reference text as the words that are spoken, under one choice of each token's spoken form."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

from childasr.alignment.aligner import Window
from childasr.audio import Seconds
from childasr.language.lexicon import Variants
from childasr.text.asides import Aside

# A transcript's times may be off by so much.
_MARGIN: Seconds = 0.5


class Form(NamedTuple):
    """A spoken form of a token: `21st` is two words."""

    spelling: str | None
    """None where the token is simply that word."""
    words: tuple[Variants, ...]


class Written(NamedTuple):
    """A token, with its forms. The likeliest is first."""

    text: str
    forms: tuple[Form, ...]
    line: int = 1
    aside: Aside | None = None
    speaker: str | None = None
    times: tuple[Seconds, Seconds] | None = None
    """Of the stretch of a transcript that it is in."""


@dataclass(frozen=True, eq=False)
class Reference:
    written: Sequence[Written]
    choices: Sequence[int | None]
    """For each of those, its form; None for an aside that is not said, and so is no token."""

    @classmethod
    def likeliest(cls, written: Sequence[Written]) -> Self:
        choices = [None if w.aside and not w.aside.is_likely_said else 0 for w in written]
        return cls(written, choices)

    @classmethod
    def of_words(cls, words: Sequence[str], variants: Sequence[Variants]) -> Self:
        forms = ((Form(None, (pronunciations,)),) for pronunciations in variants)
        return cls.likeliest([Written(*pair) for pair in zip(words, forms, strict=True)])

    @cached_property
    def said(self) -> list[tuple[Written, Form]]:
        """Each token with its form."""
        pairs = zip(self.written, self.choices, strict=True)
        return [(token, token.forms[choice]) for token, choice in pairs if choice is not None]

    @cached_property
    def texts(self) -> list[str]:
        return [token.text for token, _ in self.said]

    @cached_property
    def tokens(self) -> list[int]:
        """For each spoken word."""
        return [number for number, (_, form) in enumerate(self.said) for _ in form.words]

    @cached_property
    def variants(self) -> list[Variants]:
        return [word for _, form in self.said for word in form.words]

    @property
    def spoken_words(self) -> list[list[int]]:
        """For each token."""
        groups = itertools.groupby(range(len(self.tokens)), self.tokens.__getitem__)
        return [list(words) for _, words in groups]

    @property
    def sentence_ends(self) -> set[int]:
        """The spoken words after which a reader is expected to pause."""
        pairs = zip(self.texts, self.spoken_words, strict=True)
        # Reversed, since a search from each mark of a long token would take quadratic time.
        return {words[-1] for text, words in pairs if re.match(r"\W*[.?!;:]", text[::-1])}

    @cached_property
    def windows(self) -> list[Window]:
        return windows_of([self.said[token][0] for token in self.tokens])


def windows_of(words: Sequence[Written]) -> list[Window]:
    """The stretches' times with a margin, joined where they meet; none if a word lacks them."""
    windows: list[Window] = []
    for number, word in enumerate(words):
        if word.times is None:
            return []
        window = Window(number, max(word.times[0] - _MARGIN, 0), word.times[1] + _MARGIN)
        while windows and window.start <= windows[-1].end:
            last = windows.pop()
            window = Window(last.word, min(last.start, window.start), max(last.end, window.end))
        windows.append(window)
    return windows
