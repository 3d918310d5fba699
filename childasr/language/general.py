"""What the rest of the package may ask of a language, and the answers when nothing is known."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from childasr.language.lexicon import Lexicon, Pronunciation
from childasr.text.wording import Wording

AS_WRITTEN = ""
"""Among spoken forms, this stands for the text taken as a word."""


class Context(NamedTuple):
    """Of a written word, for choosing its spoken forms."""

    before: str
    after: str
    """The neighbouring words, with their punctuation; empty where there is none."""
    in_capitals: bool
    """Whether the whole text is, so that capitals say nothing."""
    has_stop: bool = False
    is_known: bool = False
    """Whether the lexicon has it as a word."""


def _nothing(*_: object) -> list:
    return []


@dataclass(frozen=True, eq=False)
class Language:
    """All that depends on the language. Each default is the general case, with no rules.

    A list has its likeliest member first, and is empty where the language has no answer.
    """

    code: str
    """ISO 639-1."""
    name: str
    """For messages."""
    lexicon: Callable[[], Lexicon] = field(default=partial(Lexicon, {}))
    """Its pronouncing dictionary. Like `word_frequencies` it is asked for often, so cache it."""
    word_frequencies: Callable[[], Mapping[str, float]] = dict
    """Each word's log probability, the commonest first."""
    never_suggested: str = "(?!)"
    """A pattern that finds the words which a reader is never told that they said, on a guess."""

    numerals: Callable[[str], list[str]] = _nothing
    """The spoken forms of a numeral or a sign, each a string of words."""
    numeral_pattern: str = r"\d+(?:[.,:]\d+)*"
    """Finds a numeral that has other text attached, as in `3pm`."""
    spoken_forms: Callable[[str, Context], list[str]] = _nothing
    """Those that depend on the context, and those of units, abbreviations and initialisms."""
    has_spaces: bool = True
    """Between its words."""
    wording: Wording = field(default_factory=Wording)
    """What tells the remarks and page numbers of a text from its words."""

    g2p_rules: Callable[[str], list[Pronunciation]] = _nothing
    """The pronunciations of a regularly spelt word. They outrank G2P by analogy."""
    spells_by_rule: bool = False
    """Whether those rules read every word, so that it needs no dictionary."""
    letter_sounds: Callable[[str], list[Pronunciation]] = _nothing
    """What letters say, as phonics teaches it: the `sh` of `/sh/`, or of `sh-sh-shoe`."""
    weak_forms: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """Further strings of phones for a word in a sentence, which are no misreadings of it."""

    ipa_symbols: Mapping[str, str] = field(default_factory=dict)
    """Each phone of the lexicon in the International Phonetic Alphabet (IPA)."""
    to_ipa: Callable[[Sequence[str]], list[str]] = list
    """A symbol for each phone of a word, in which its neighbours may count."""
    from_ipa: Callable[[str], Sequence[str]] = _nothing

    whisper_code: str | None = None
    """What Whisper's token calls the language, if not `code`."""
    letter_pattern: str = r"[^\W\d_]|['\u0300-\u036f]"
    """Matches each character that a second pass may write in a word."""
    full_spellings: Mapping[str, str] = field(default_factory=dict)
    """The word that a second pass means by an abbreviation, in lower case."""
    fillers: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The words for a filled pause, each with the strings of phones that it may sound like."""
    capitalised_pattern: str = "(?!)"
    """Matches the words that have a capital wherever they stand."""
    capitalises_nouns: bool = False
    abbreviation_pattern: str = "[B-DF-HJ-NP-TV-XZ]?[b-df-hj-np-tv-xz]{1,3}"
    """Matches the words whose stop ends no sentence. By default those with no vowel, as `Dr`."""

    def spoken(self, numeral: str) -> list[str]:
        """The words of a numeral's likeliest spoken form; none for other text."""
        return next(iter(self.numerals(numeral)), "").split()

    def suits(self, phones: Iterable[str]) -> bool:
        """Whether these are the phones of its lexicon, of which a small model may lack some."""
        own = self.lexicon().phones
        return 4 * len(set(own).intersection(phones)) > 3 * len(own)

    def __reduce__(self) -> tuple[Callable[[str], "Language"], tuple[str]]:
        """Another process looks it up by its code."""
        from childasr.language.registry import language_of

        return language_of, (self.code,)
