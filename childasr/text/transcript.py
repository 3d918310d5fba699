"""Text as people write it, to the words of a lexicon."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property

from childasr.errors import InputError
from childasr.text.lexicon import Lexicon, Pronunciation
from childasr.text.lexicon_file import NON_SPEECH
from childasr.text.numerals import spoken

MAX_TRANSCRIPT_CHARACTERS = 1_000_000

_PLAIN_MARKS = str.maketrans("\u2018\u2019\u02bc\u00b4`\u2010\u2011", "'''''--")
_PIECE = re.compile(r"\{(?P<phones>[^{}]*)\}|(?P<brace>[{}])|[^\s{}]+")
_DASH = re.compile(r"([\u2012-\u2015\u2026]+|--+|\.\.+)")
_PART = re.compile(r"[$£€]?\d+(?:[.,:]\d+)*(?:(?:st|nd|rd|th|'?s)\b|%)?|[^\d]+")
_UNKNOWN_SPEECH = ("<unk>", "[unk]", "<spoken_noise>", "[unintelligible]")


@dataclass(frozen=True)
class Token:
    """One written word and the lexicon's words for it: `21st,` is `twenty`, `first`."""

    text: str
    """As the user wrote it, with its punctuation."""
    words: tuple[str, ...]
    """Never empty. A word that the lexicon lacks is here too, in the lexicon's letter case."""
    pronunciation: Pronunciation | None = None
    """The phones in braces after it; `words` is then a single word."""
    line: int = field(default=1, compare=False)


@dataclass(frozen=True)
class Speller:
    """Matches text to a lexicon. Keep one for many texts: it indexes the lexicon on first use."""

    lexicon: Lexicon

    def find(self, word: str) -> str | None:
        """The lexicon's spelling of a word, whatever its letter case and kind of apostrophe."""
        for spelling in (word, word.lower()):
            if spelling in self.lexicon:
                return spelling
        folded = _fold(word)
        # English dictionaries write "café" without its accent; elsewhere an accent matters.
        if self._is_ascii:
            folded = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", folded))
        return self._spellings.get(folded)

    def tokens(self, text: str, place: str = "the text") -> tuple[Token, ...]:
        """The spoken words of a text, without marks such as `<noise>`. Errors name `place`."""
        if len(text) > MAX_TRANSCRIPT_CHARACTERS:
            raise InputError(
                f"{place}: has more than {MAX_TRANSCRIPT_CHARACTERS:,} characters. Split it."
            )
        tokens: list[Token] = []
        word_end, line, counted = -1, 1, 0
        for piece in _PIECE.finditer(text := unicodedata.normalize("NFC", text)):
            line, counted = line + text.count("\n", counted, piece.start()), piece.start()
            if piece["brace"]:
                raise InputError(
                    f"{place}: has a brace without its partner. "
                    "Write a pronunciation as: tomato{T AH M AA T OW}"
                )
            if piece["phones"] is None:
                piece_tokens = self._tokens_of(piece[0])
                tokens += (replace(token, line=line) for token in piece_tokens)
                word_end = piece.end() if piece_tokens else -1
            elif piece.start() == word_end or not NON_SPEECH.fullmatch(piece[0]):
                if word_end < 0:
                    raise InputError(f"{place}: {piece[0]} follows no word. Put it after one.")
                tokens[-1] = self._pronounced(tokens[-1], piece["phones"], place)
                word_end = -1
        return tuple(tokens)

    def _tokens_of(self, written: str) -> list[Token]:
        mark = written.rstrip(".,;:?!")
        if mark.lower() in _UNKNOWN_SPEECH:
            return [Token(written, (mark,))]
        is_mark = NON_SPEECH.fullmatch(mark) or mark.lower() in ("sil", "sp")
        if is_mark and not self.find(mark):
            return []
        pieces = [written] if written in self.lexicon else _DASH.split(written)[::2]
        return [Token(piece, tuple(words)) for piece in pieces if (words := self._words(piece))]

    def _words(self, written: str) -> list[str]:
        # A dictionary's "in." is an abbreviation, but a text's is the end of a sentence.
        if written in self.lexicon and not written.endswith("."):
            return [written]
        plain = written.translate(_PLAIN_MARKS)
        if whole := self._whole(plain):
            return whole
        spaced = "".join(" " if _is_mark(c) and c not in "'$£€%&+=.,:" else c for c in plain)
        parts = [part for chunk in spaced.split() for part in self._parts(chunk)]
        joined = self.find(_trim(plain).replace("-", ""))
        if joined and not all(part in self.lexicon for part in parts):
            return [joined]
        return parts

    def _whole(self, plain: str) -> list[str] | None:
        """A word of the lexicon or a numeral, with punctuation around it."""
        bare, elided = _trim(plain), _trim(plain, keep="'")
        quoted = elided.startswith("'") and elided.endswith("'")
        spellings = [bare, elided] if quoted else [elided, bare]
        for spelling in [*spellings, f"{bare}." if f"{bare}." in plain else "", plain]:
            if word := self.find(spelling):
                return [word]
        said = spoken(_trim(plain, keep="$£€%")) or spoken(plain) or []
        words = [word for word in map(self.find, said) if word]
        # Unless the lexicon has all the English words, the numeral itself is the unknown word.
        return words if said and len(words) == len(said) else None

    def _parts(self, chunk: str) -> list[str]:
        """Divide `l'eau`, `yes,please` and `3pm`; what is still not found is an unknown word."""
        if whole := self._whole(chunk):
            return whole
        elision, apostrophe, rest = chunk.partition("'")
        if (first := self.find(elision + apostrophe)) and (second := self._whole(rest)):
            return [first, *second]
        words = []
        for part in _PART.findall(chunk):
            for piece in [part] if spoken(part) else re.split(r"[.,:]|([&+=])", part):
                bare = _trim(piece or "")
                words += self._whole(piece or "") or ([self._unknown(bare)] if bare else [])
        # Letters with digits that make no known words are one unknown word, such as "mp3".
        if re.fullmatch(r"\w+", bare := _trim(chunk)) and any(w not in self.lexicon for w in words):
            return [self._unknown(bare)]
        return words

    def _unknown(self, word: str) -> str:
        return word.upper() if self._is_upper else word.lower()

    def _pronounced(self, token: Token, written: str, place: str) -> Token:
        phones = []
        for phone in written.split():
            forms = (phone, phone.upper(), phone.lower())
            known = [f for f in (*forms, *(f.rstrip("012") for f in forms)) if f in self._phones]
            if not known:
                raise InputError(
                    f'{place}: "{phone}" in {token.text}{{{written}}} is not a phone of the '
                    f"lexicon. Choose from: {' '.join(sorted(self._phones))}"
                )
            phones.append(known[0])
        if not phones:
            raise InputError(f"{place}: {token.text}{{}} has no phones. Write them in the braces.")
        return replace(token, words=("-".join(token.words),), pronunciation=tuple(phones))

    @cached_property
    def _spellings(self) -> dict[str, str]:
        # Of "Polish" and "polish" the lower case sorts last, and so wins.
        return {_fold(word): word for word in self.lexicon.words}

    @cached_property
    def _phones(self) -> frozenset[str]:
        return frozenset(self.lexicon.phones)

    @cached_property
    def _is_upper(self) -> bool:
        return 2 * sum(map(str.isupper, self.lexicon.entries)) > len(self.lexicon.entries)

    @cached_property
    def _is_ascii(self) -> bool:
        return sum(map(str.isascii, self.lexicon.entries)) >= 0.999 * len(self.lexicon.entries)


def _fold(word: str) -> str:
    return unicodedata.normalize("NFKC", word.translate(_PLAIN_MARKS)).casefold()


def _is_mark(character: str) -> bool:
    """Punctuation or a symbol. Regular expressions' `\\W` would take vowel signs too."""
    category = unicodedata.category(character)
    return category[0] in "PS" or category in ("Cc", "Cf") or character == "\ufe0f"


def _trim(text: str, keep: str = "") -> str:
    return text.strip("".join(c for c in set(text) if _is_mark(c) and c not in keep))
