"""The CMU dictionary, which a model file names and does not hold."""

from functools import cache
from importlib.metadata import distribution
from pathlib import Path

from childasr.language.lexicon import Lexicon, Pronunciation

# A smaller lexicon is not worth reading the dictionary for.
_ENGLISH_WORDS_AT_LEAST = 100_000


class EnglishLexicon(Lexicon):
    """The CMU dictionary of American English, as the `pocketsphinx` package ships it."""


@cache
def english_lexicon() -> EnglishLexicon:
    # Every command waits for this, and the file needs none of `read_lexicon`'s care.
    entries: dict[str, dict[Pronunciation, float]] = {}
    for line in english_file("cmudict-en-us.dict").read_text("utf-8").splitlines():
        word, *phones = line.split()
        entries.setdefault(word.partition("(")[0], {})[tuple(phones)] = 1.0
    return EnglishLexicon(entries)


def english_with(added: Lexicon | None = None) -> Lexicon:
    """The English dictionary, with any `added` words and pronunciations in place of its own."""
    english = english_lexicon()
    return Lexicon({**english.entries, **added.entries}) if added else english


def beyond_english(lexicon: Lexicon) -> Lexicon | None:
    """The inverse of `english_with`; None for a lexicon that lacks some English word."""
    is_large = len(lexicon.entries) >= _ENGLISH_WORDS_AT_LEAST
    if not (is_large and lexicon.entries.keys() >= (english := english_lexicon().entries).keys()):
        return None
    others = {w: said for w, said in lexicon.entries.items() if said is not english.get(w)}
    # The order of a word's pronunciations counts.
    return Lexicon(
        {w: s for w, s in others.items() if [*s.items()] != [*english.get(w, {}).items()]}
    )


def english_file(name: str) -> Path:
    """A file of the `pocketsphinx` package's English model."""
    # Finding the package without importing it spares its compiled code and its audio drivers.
    return Path(str(distribution("pocketsphinx").locate_file(f"pocketsphinx/model/en-us/{name}")))
