"""Text as people write it, to the words of a lexicon."""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import cached_property

from childasr.errors import InputError
from childasr.language.english.ipa import from_ipa
from childasr.language.english.numerals import spoken
from childasr.language.english.phonics import sounds_of
from childasr.language.english.written_forms import AS_WRITTEN, Context, readings_of
from childasr.language.lexicon import Lexicon, Pronunciation
from childasr.language.lexicon_file import NON_SPEECH
from childasr.text.asides import Aside, is_unknown_speech
from childasr.text.layout import Piece, pieces_of

MAX_TRANSCRIPT_CHARACTERS = 1_000_000

_PLAIN_MARKS = str.maketrans("\u2018\u2019\u02bc\u00b4`\u2010\u2011", "'''''--")
_PART = re.compile(r"[$£€]?\d+(?:[.,:]\d+)*(?:(?:st|nd|rd|th|'?s)\b|%)?|[^\d]+")
_SOUND = re.compile(r"[^\w/]{0,3}/([^/\d]{1,12})/[^\w/]{0,3}")
_NUMBER_SIGNS = ("#", ".", "-", "\N{MINUS SIGN}")
_PAUSE = re.compile(r"</?s>|[<\[]?(sil|sp)[>\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Token:
    """One written word and the lexicon's words for it: `21st,` is `twenty`, `first`."""

    text: str
    """As the user wrote it, with its punctuation."""
    words: tuple[str, ...]
    """The likeliest reading, which is never empty. A word that the lexicon lacks is here too, in
    the lexicon's letter case."""
    pronunciations: tuple[Pronunciation, ...] = ()
    """Those of phones in braces, or of a sound in slashes; `words` is then a single word."""
    other_readings: tuple[tuple[str, ...], ...] = field(default=(), compare=False)
    line: int = field(default=1, compare=False)
    aside: Aside | None = field(default=None, compare=False)

    @property
    def pronunciation(self) -> Pronunciation | None:
        return self.pronunciations[0] if self.pronunciations else None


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
        """The words of a text, without its labels, remarks and the like. Errors name `place`."""
        written = self.all_tokens(text, place)
        return tuple(token for token in written if not token.aside or token.aside.is_likely_said)

    def all_tokens(self, text: str, place: str = "the text") -> tuple[Token, ...]:
        """With those that are probably not said, for the audio to choose from."""
        check_length(text, place)
        pieces = pieces_of(text, place, lambda spelling: bool(self.find(spelling)))
        in_capitals = text.isupper() and len(pieces) > 1
        tokens, follows_word = list[Token](), False
        for number, piece in enumerate(pieces):
            if not piece.in_braces:
                before, after = (_neighbour(pieces, number, step) for step in (-1, 1))
                token = self._token(piece.text, Context(before, after, in_capitals))
            elif follows_word and (piece.is_attached or len(piece.text.split()) != 1):
                phones, word = self._phones_in(piece.text), tokens.pop()
                if not phones:
                    if piece.is_attached or not _is_remark(piece.text):
                        raise self._no_phones(piece.text, word.text, place)
                    tokens.append(word)
                    continue
                tokens.append(Token(word.text, ("-".join(word.words),), (phones,)))
                tokens[-1] = replace(tokens[-1], line=word.line, aside=word.aside)
                token = None
            else:
                token = self._sound_in_braces(piece.text, place)
            if token:
                tokens.append(replace(token, line=piece.line, aside=piece.aside))
            follows_word = bool(token) and not piece.in_braces
        return tuple(tokens)

    def _token(self, written: str, context: Context) -> Token | None:
        mark = written.rstrip(".,;:?!")
        if is_unknown_speech(written):
            return Token(written, (mark,))
        is_noise = NON_SPEECH.fullmatch(mark) and mark[0] in "+!"
        if (is_noise or _PAUSE.fullmatch(mark)) and not self.find(mark):
            return None
        if (sound := _SOUND.fullmatch(written)) and written not in self.lexicon:
            is_emphasis = len(sound[1]) > 4 and self.find(sound[1])
            ways = [] if is_emphasis else map(self._spelt, sounds_of(sound[1]))
            if pronunciations := tuple(filter(None, ways)):
                return Token(written, (f"/{sound[1]}/",), pronunciations)
        readings = self._readings(written, context)
        return Token(written, readings[0], other_readings=tuple(readings[1:])) if readings else None

    def _readings(self, written: str, context: Context) -> list[tuple[str, ...]]:
        """Those that the lexicon has the words for. An entry for the text itself comes first."""
        words, plain = tuple(self._words(written)), written.translate(_PLAIN_MARKS)
        bare = _trim(plain, keep="$£€%¢°")
        if bare[:1].isdigit() and (lead := plain[: plain.index(bare)]).endswith(_NUMBER_SIGNS):
            bare = lead[-1] + bare
        is_known = len(words) == 1 and words[0] in self.lexicon and not spoken(bare)
        context = context._replace(has_stop=f"{bare}." in plain, is_known=is_known)
        ways = [
            words if way == AS_WRITTEN else tuple(map(self._english, way.split()))
            for way in readings_of(bare or plain, context)
        ]
        usable = [way for way in ways if all(way)]
        # A letter's name takes the place of the article.
        keeps_entry = self.find(bare) in words or (is_known and "." in bare)
        if not usable or (keeps_entry and len(words) == 1 and ways != [(self._english("a."),)]):
            usable.insert(0, words)
        return [way for way in dict.fromkeys(usable) if way]

    def _english(self, word: str) -> str:
        return self.find(word) or self.find(word.removesuffix(".")) or ""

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
        # The dictionary's "u.s" is the plural of a letter.
        spellings = [f"{bare}."] * ("." in bare) + spellings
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

    def _sound_in_braces(self, written: str, place: str) -> Token | None:
        if phones := self._phones_in(written):
            return Token(f"{{{written}}}", (f"/{'-'.join(phones)}/",), (phones,))
        if len(written.split()) == 1 or _is_remark(written):
            return None
        raise self._no_phones(written, "", place)

    def _phones_in(self, written: str) -> Pronunciation:
        """As the lexicon names them, or else in IPA. Plain letters are IPA only among others."""
        ipa = written.strip("/[] ")
        is_ipa = (
            not ipa.isascii() or ipa != written.strip() or max(map(len, ipa.split() or [""])) < 3
        )
        return self._spelt(tuple(written.split())) or self._spelt(from_ipa(ipa) if is_ipa else ())

    def _spelt(self, phones: Pronunciation) -> Pronunciation:
        """Nothing if the lexicon lacks one of them."""
        names = tuple(map(self._phone, phones))
        return names if all(names) else ()

    def _phone(self, phone: str) -> str:
        forms = (phone, phone.upper(), phone.lower())
        return next(
            (f for f in (*forms, *(f.rstrip("012") for f in forms)) if f in self._phones), ""
        )

    def _no_phones(self, written: str, word: str, place: str) -> InputError:
        if odd := [phone for phone in written.split() if not self._phone(phone)]:
            return InputError(
                f'{place}: "{odd[0]}" in {word}{{{written}}} is not a phone of the '
                f"lexicon. Choose from: {' '.join(sorted(self._phones))}"
            )
        return InputError(f"{place}: {word}{{}} has no phones. Write them in the braces.")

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


def check_length(text: str, place: str) -> None:
    if len(text) > MAX_TRANSCRIPT_CHARACTERS:
        raise InputError(
            f"{place}: has more than {MAX_TRANSCRIPT_CHARACTERS:,} characters. Split it."
        )


def bare_word(written: str) -> str:
    """Without letter case, accents or the punctuation around it."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", _trim(_fold(written))))


def _neighbour(pieces: list[Piece], number: int, step: int) -> str:
    if not 0 <= number + step < len(pieces) or pieces[number + step].aside != pieces[number].aside:
        return ""
    return pieces[number + step].text


def _is_remark(in_braces: str) -> bool:
    """Such as `{door slams}`. No phone has so long a name."""
    return bool(re.search("[a-z]{4}", in_braces))


def _fold(word: str) -> str:
    return unicodedata.normalize("NFKC", word.translate(_PLAIN_MARKS)).casefold()


def _is_mark(character: str) -> bool:
    """Punctuation or a symbol. Regular expressions' `\\W` would take vowel signs too."""
    category = unicodedata.category(character)
    return category[0] in "PS" or category in ("Cc", "Cf") or character == "\ufe0f"


def _trim(text: str, keep: str = "") -> str:
    trimmed = text.strip("".join(c for c in set(text) if _is_mark(c) and c not in keep))
    # An accent with no letter under it is no word.
    return trimmed if any(c in keep or unicodedata.category(c)[0] in "LN" for c in trimmed) else ""
