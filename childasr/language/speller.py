"""Text as people write it, to the words of a lexicon."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from childasr.errors import InputError
from childasr.language.g2p import G2P
from childasr.language.general import AS_WRITTEN, Context, Language
from childasr.language.lexicon import (
    PLAIN_MARKS,
    Lexicon,
    Pronunciation,
    Variants,
    folded,
    is_vowel,
    unaccented,
)
from childasr.language.lexicon_file import NON_SPEECH
from childasr.language.part_words import fragment_sounds, split_fragments
from childasr.text.asides import Aside, is_unknown_speech
from childasr.text.layout import Piece, pieces_of

MAX_TRANSCRIPT_CHARACTERS = 1_000_000
# No written word has more spoken words or given phones. A search takes each as one unit.
_MOST_PARTS = 200
# The word that a fragment leads to is looked for among so many.
_REACH = 10

_SOUND = re.compile(r"[^\w/]{0,3}/([^/\d]{1,12})/[^\w/]{0,3}")
# Where words have no spaces: a Chinese character, a run of kana or a number, with its marks.
_SYLLABLE = re.compile(r"(?:[\u3400-\u9fff]|[\u3041-\u30ff]++|\d++(?:[.,]\d++)*+)[^\w\s{]*+(?!\{)")
_NUMBER_SIGNS = ("#", ".", "-", "\N{MINUS SIGN}")
_PAUSE = re.compile(r"</?s>|[<\[]?(sil|sp)[>\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Token:
    """One written word and the lexicon's words for it: `21st,` is `twenty`, `first`."""

    text: str
    """As the user wrote it, with its punctuation."""
    words: tuple[str, ...]
    """The likeliest spoken form, which is never empty. A word that the lexicon lacks is here too,
    in the lexicon's letter case."""
    given: Mapping[str, Variants] = field(default_factory=dict)
    """The words whose phones the text gives: in braces, in slashes, or as a part of a word."""
    other_forms: tuple[tuple[str, ...], ...] = field(default=(), compare=False)
    line: int = field(default=1, compare=False)
    aside: Aside | None = field(default=None, compare=False)

    @property
    def pronunciations(self) -> tuple[Pronunciation | None, ...]:
        """For each word, the likeliest of those that are given."""
        return tuple(next(iter(self.given.get(word, ())), None) for word in self.words)

    def said_as(self, phones: Pronunciation) -> "Token":
        word = "-".join(self.words)
        return replace(self, words=(word,), given={word: {phones: 1.0}}, other_forms=())


@dataclass(frozen=True)
class Speller:
    """Matches text to a lexicon. Keep one for many texts: its G2P learns on first use."""

    lexicon: Lexicon
    language: Language

    @cached_property
    def g2p(self) -> G2P:
        return G2P(self.lexicon, self.language)

    def variants(self, word: str) -> Variants:
        """The lexicon's pronunciations, or else those that G2P finds likely."""
        return self.lexicon.entries.get(word) or self.g2p.candidates(word)

    def sayable(self, pronunciations: Iterable[Pronunciation]) -> Variants:
        """Those that the lexicon has the phones for, as it names them."""
        return dict.fromkeys(filter(None, map(self._spelt, pronunciations)), 1.0)

    def tokens(self, text: str, place: str = "the text") -> tuple[Token, ...]:
        """The words of a text, without its labels, remarks and the like. Errors name `place`."""
        written = self.all_tokens(text, place)
        return tuple(token for token in written if not token.aside or token.aside.is_likely_said)

    def all_tokens(self, text: str, place: str = "the text") -> tuple[Token, ...]:
        """With those that are probably not said, for the audio to choose from."""
        if len(text) > MAX_TRANSCRIPT_CHARACTERS:
            raise InputError(
                f"{place}: has more than {MAX_TRANSCRIPT_CHARACTERS:,} characters. Split it."
            )
        text = text if self.language.has_spaces else _SYLLABLE.sub(r"\g<0> ", text)
        pieces = pieces_of(
            text, place, lambda spelling: bool(self.lexicon.find(spelling)), self.language.wording
        )
        in_capitals = text.isupper() and len(pieces) > 1
        tokens, follows_word = list[Token](), False
        for number, piece in enumerate(pieces):
            if piece.in_braces:
                follows_word &= piece.is_attached or len(piece.text.split()) != 1
                if phones := self._phones_in(piece, tokens[-1].text if follows_word else "", place):
                    text, words = f"{{{piece.text}}}", (f"/{'-'.join(phones)}/",)
                    sound = Token(text, words, line=piece.line, aside=piece.aside)
                    tokens.append((tokens.pop() if follows_word else sound).said_as(phones))
                    follows_word = False
                continue
            before, after = (_neighbour(pieces, number, step) for step in (-1, 1))
            if token := self._token(piece.text, Context(before, after, in_capitals)):
                token = self._with_fragments(token, pieces, number)
                if len(token.words) > _MOST_PARTS:
                    raise InputError(
                        f'{place}: "{token.text[:20]}..." in line {piece.line} is '
                        f"{len(token.words):,} words in one. Put spaces between them."
                    )
                tokens.append(replace(token, line=piece.line, aside=piece.aside))
            follows_word = bool(token)
        return tuple(tokens)

    def _token(self, written: str, context: Context) -> Token | None:
        mark = written.rstrip(".,;:?!")
        if is_unknown_speech(written):
            return Token(written, (mark,))
        is_noise = NON_SPEECH.fullmatch(mark) and mark[0] in "+!"
        if (is_noise or _PAUSE.fullmatch(mark)) and not self.lexicon.find(mark):
            return None
        if (sound := _SOUND.fullmatch(written)) and written not in self.lexicon:
            is_emphasis = len(sound[1]) > 4 and self.lexicon.find(sound[1])
            if sounds := self.sayable([] if is_emphasis else self.language.letter_sounds(sound[1])):
                return Token(written, (f"/{sound[1]}/",), {f"/{sound[1]}/": sounds})
        forms = self._forms(written, context)
        return Token(written, forms[0], other_forms=tuple(forms[1:])) if forms else None

    def _with_fragments(self, token: Token, pieces: list[Piece], number: int) -> Token:
        """If it is a part-word, with a word of its own for each fragment, such as `s-`."""
        plain = _hyphenated(token.text)
        if "-" not in plain or len(plain) > _MOST_PARTS or token.given or self.lexicon.find(plain):
            return token
        later = (_hyphenated(p.text[:_MOST_PARTS]) for p in pieces[number + 1 : number + _REACH])
        following = next((text for text in later if not text.endswith("-")), "")
        fragments, rest = split_fragments(plain, following, self.language)
        if not fragments:
            return token
        names, whole = [f"{part.lower()}-" for part in fragments], self._words(rest or following)
        variants = self.variants(whole[0]) if whole else {}
        given = {
            name: self.sayable(fragment_sounds(part, rest or following, variants, self.language))
            for name, part in zip(names, fragments, strict=True)
        }
        if not all(given.values()):
            return token
        forms = [(*names, *whole) if rest else tuple(names)]
        if names[1:]:  # A reader may leave a story's stammer out.
            forms += [tuple(whole)] if rest else []
        elif rest or not folded(following).startswith(folded(fragments[0])):
            # "t-test" has a letter's name after all, and "re-read" most likely a prefix.
            has_vowel = any(map(is_vowel, next(iter(given[names[0]]))))
            forms.insert(0 if has_vowel and self.lexicon.find(fragments[0]) else 1, token.words)
        return Token(token.text, forms[0], given, tuple(forms[1:]))

    def _forms(self, written: str, context: Context) -> list[tuple[str, ...]]:
        """Those that the lexicon has the words for. An entry for the text itself comes first."""
        words, plain = tuple(self._words(written)), written.translate(PLAIN_MARKS)
        bare = trimmed(plain, keep="$£€%¢°")
        if bare[:1].isdigit() and (lead := plain[: plain.index(bare)]).endswith(_NUMBER_SIGNS):
            bare = lead[-1] + bare
        is_known = len(words) == 1 and words[0] in self.lexicon and not self.language.numerals(bare)
        context = context._replace(has_stop=f"{bare}." in plain, is_known=is_known)
        forms = [
            words if form == AS_WRITTEN else tuple(map(self._entry, form.split()))
            for form in self.language.spoken_forms(bare or plain, context)
            or self.language.numerals(bare)
        ]
        usable = [form for form in forms if all(form)]
        # A letter's name takes the place of a word such as the article "a".
        keeps_entry = self.lexicon.find(bare) in words or (is_known and "." in bare)
        keeps_entry = keeps_entry and len(words) == 1 and forms != [(self._entry(f"{bare}."),)]
        if keeps_entry or not usable:
            usable.insert(0, words)
        return [form for form in dict.fromkeys(usable) if form]

    def _entry(self, word: str) -> str:
        unknown = self._unknown(word) if self.language.spells_by_rule else ""
        return self.lexicon.find(word) or self.lexicon.find(word.removesuffix(".")) or unknown

    def _words(self, written: str) -> list[str]:
        # A dictionary's "in." is an abbreviation, but a text's is the end of a sentence.
        if written in self.lexicon and not written.endswith("."):
            return [written]
        plain = written.translate(PLAIN_MARKS)
        if whole := self._whole(plain):
            return whole
        spaced = "".join(" " if _is_mark(c) and c not in "'$£€%&+=.,:" else c for c in plain)
        parts = [part for chunk in spaced.split() for part in self._parts(chunk)]
        joined = self.lexicon.find(trimmed(plain).replace("-", ""))
        if joined and not all(part in self.lexicon for part in parts):
            return [joined]
        return parts

    def _whole(self, plain: str) -> list[str] | None:
        """A word of the lexicon or a numeral, with punctuation around it."""
        bare, elided = trimmed(plain), trimmed(plain, keep="'")
        quoted = elided.startswith("'") and elided.endswith("'")
        spellings = [bare, elided] if quoted else [elided, bare]
        # The dictionary's "u.s" is the plural of a letter.
        spellings = [f"{bare}."] * ("." in bare) + spellings
        for spelling in [*spellings, f"{bare}." if f"{bare}." in plain else "", plain]:
            if word := self.lexicon.find(spelling):
                return [word]
        said = self.language.spoken(trimmed(plain, keep="$£€%")) or self.language.spoken(plain)
        words = [word for word in map(self.lexicon.find, said) if word]
        # Unless the lexicon has all of its words, the numeral itself is the unknown word.
        return words if said and len(words) == len(said) else None

    def _parts(self, chunk: str) -> list[str]:
        """Divide `l'eau`, `yes,please` and `3pm`; what is still not found is an unknown word."""
        if whole := self._whole(chunk):
            return whole
        elision, apostrophe, rest = chunk.partition("'")
        if (first := self.lexicon.find(elision + apostrophe)) and (second := self._whole(rest)):
            return [first, *second]
        words = []
        for part in re.findall(rf"{self.language.numeral_pattern}|\D+", chunk):
            is_numeral = self.language.numerals(part)
            for piece in [part] if is_numeral else re.split(r"[.,:]|([&+=])", part):
                bare = trimmed(piece or "")
                words += self._whole(piece or "") or ([self._unknown(bare)] if bare else [])
        # Letters with digits that make no known words are one unknown word, such as "mp3".
        if re.fullmatch(r"\w+", bare := trimmed(chunk)) and any(
            w not in self.lexicon for w in words
        ):
            return [self._unknown(bare)]
        return words

    def _unknown(self, word: str) -> str:
        return word.upper() if self._is_upper else word.lower()

    def _phones_in(self, braces: Piece, word: str, place: str) -> Pronunciation:
        """As the lexicon names them, or else in IPA; none for a remark, such as `{door slams}`.
        `word` is the one that they belong to, if any."""
        written, ipa = braces.text.split(), braces.text.strip("/[] ")
        # Plain letters are IPA only among others.
        is_ipa = not ipa.isascii() or ipa != braces.text.strip() or not re.search(r"\S{3}", ipa)
        phones = self._spelt(written) or self._spelt(self.language.from_ipa(ipa) if is_ipa else ())
        if len(phones) > _MOST_PARTS:
            raise InputError(
                f"{place}: {{{braces.text[:20]}...}} has {len(phones):,} phones. "
                "Give each word its own braces."
            )
        is_remark = len(written) == 1 or re.search("[a-z]{4}", braces.text)
        if phones or (is_remark and not (word and braces.is_attached)):
            return phones
        if odd := [phone for phone in written if not self._spelt([phone])]:
            raise InputError(
                f'{place}: "{odd[0]}" in {word}{{{braces.text}}} is not a phone of the '
                f"lexicon. Choose from: {' '.join(self.lexicon.phones)}"
            )
        raise InputError(f"{place}: {word}{{}} has no phones. Write them in the braces.")

    def _spelt(self, phones: Sequence[str]) -> Pronunciation:
        """Whatever their letter case and stress. Nothing if the lexicon lacks one of them."""
        names = []
        for phone in phones:
            forms = [phone, phone.upper(), phone.lower()]
            forms += [form.rstrip("012") for form in forms]
            names.append(next(filter(self.lexicon.phones.__contains__, forms), ""))
        return tuple(names) if all(names) else ()

    @cached_property
    def _is_upper(self) -> bool:
        return 2 * sum(map(str.isupper, self.lexicon.entries)) > len(self.lexicon.entries)


def bare_word(written: str) -> str:
    """Without letter case, accents or the punctuation around it."""
    return unaccented(trimmed(folded(written)))


def _neighbour(pieces: list[Piece], number: int, step: int) -> str:
    if not 0 <= number + step < len(pieces) or pieces[number + step].aside != pieces[number].aside:
        return ""
    return pieces[number + step].text


def _hyphenated(written: str) -> str:
    """Without the punctuation around it, but for a last hyphen."""
    return trimmed(written.translate(PLAIN_MARKS), keep="-").lstrip("-")


def _is_mark(character: str) -> bool:
    """Punctuation or a symbol. Regular expressions' `\\W` would take vowel signs too."""
    category = unicodedata.category(character)
    return category[0] in "PS" or category in ("Cc", "Cf") or character == "\ufe0f"


def trimmed(text: str, keep: str = "") -> str:
    trimmed = text.strip("".join(c for c in set(text) if _is_mark(c) and c not in keep))
    # An accent with no letter under it is no word.
    return trimmed if any(c in keep or unicodedata.category(c)[0] in "LN" for c in trimmed) else ""
