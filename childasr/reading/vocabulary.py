"""A user's text and lexicon, in the phones of a model. No word is left without a pronunciation."""

import itertools
import logging
import re
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from childasr.errors import InputError
from childasr.model import Model
from childasr.search.transcript import Variants
from childasr.text.files import read_text
from childasr.text.g2p import G2P
from childasr.text.lexicon import Lexicon, Pronunciation
from childasr.text.lexicon_file import read_lexicon
from childasr.text.tables import abridged
from childasr.text.transcript import Speller, Token

logger = logging.getLogger(__name__)

_MOST_LETTERS = 100


class Script(NamedTuple):
    """A text as the words that are spoken. A written token, such as `21st`, may be several."""

    texts: list[str]
    """Each token as it was written."""
    tokens: list[int]
    """For each spoken word, its token."""
    variants: list[Variants]
    lines: list[int]
    """For each token."""

    @classmethod
    def of_words(cls, words: Sequence[str], variants: Sequence[Variants]) -> "Script":
        return cls(list(words), list(range(len(words))), list(variants), [1] * len(words))

    @property
    def spoken_words(self) -> list[list[int]]:
        """For each token."""
        groups = itertools.groupby(range(len(self.tokens)), self.tokens.__getitem__)
        return [list(words) for _, words in groups]

    @property
    def sentence_ends(self) -> set[int]:
        """The spoken words after which a reader is expected to pause."""
        pairs = zip(self.texts, self.spoken_words, strict=True)
        return {words[-1] for text, words in pairs if re.search(r"[.?!;:]\W*$", text)}


class Vocabulary:
    def __init__(self, model: Model, lexicon: Path | str | None = None) -> None:
        """The entries of the `lexicon` file join the model's own, and replace those of a word."""
        self.added = _entries(model, Path(lexicon)) if lexicon else {}
        self.lexicon = (
            Lexicon({**model.lexicon.entries, **self.added}) if lexicon else model.lexicon
        )
        self.speller = Speller(self.lexicon)
        self._guesses: dict[str, Pronunciation] = {}

    def script(self, text: str, place: str) -> Script:
        """`place` names the text in messages."""
        tokens = self.speller.tokens(text, place)
        if not tokens:
            raise InputError(f"{place}: has no words. Write what was read.")
        spoken = [(number, t, word) for number, t in enumerate(tokens) for word in t.words]
        entries = self.entries((word for _, t, word in spoken if not t.pronunciation), place)
        return Script(
            [token.text for token in tokens],
            [number for number, _, _ in spoken],
            [_given(token) or entries[word] for _, token, word in spoken],
            [token.line for token in tokens],
        )

    def script_in(self, path: Path) -> Script:
        return self.script(read_text(path), str(path))

    def entries(self, words: Iterable[str], place: str) -> dict[str, Variants]:
        """The words' pronunciations. Those that come from G2P are listed in a warning."""
        listed = {word: self.lexicon.entries.get(word) for word in words}
        unknown = [word for word, variants in listed.items() if not variants]
        for word in set(unknown) - self._guesses.keys():
            self._guesses[word] = self._g2p(word[:_MOST_LETTERS])
        if unknown:
            guesses = (f"{word}{{{' '.join(self._guesses[word])}}}" for word in unknown)
            logger.warning(
                f"{place}: the lexicon lacks these words, so their phones were guessed: "
                f"{abridged(guesses, limit=1000)}. To correct one, give it in a lexicon, "
                "or write its phones in braces after it."
            )
        return {word: variants or {self._guesses[word]: 1.0} for word, variants in listed.items()}

    @cached_property
    def _g2p(self) -> G2P:
        return G2P(self.lexicon)


def _given(token: Token) -> Variants | None:
    return {token.pronunciation: 1.0} if token.pronunciation else None


def _entries(model: Model, path: Path) -> dict[str, Variants]:
    """The file's, with words and phones spelt as the model has them."""
    lexicon, known, speller = read_lexicon(path), model.tying.phones[1:], Speller(model.lexicon)
    spelt = {phone.casefold(): phone for phone in known} | {phone: phone for phone in known}
    renamed = {
        phone: spelt.get(phone) or spelt.get(phone.casefold(), "") for phone in lexicon.phones
    }
    if odd := [phone for phone, name in renamed.items() if not name]:
        raise InputError(
            f"{path}: has the phones {abridged(odd)}, which the model lacks. "
            f"Write its words with these: {' '.join(known)}"
        )
    return {
        speller.find(word) or word: {tuple(map(renamed.__getitem__, k)): p for k, p in ways.items()}
        for word, ways in lexicon.entries.items()
    }
