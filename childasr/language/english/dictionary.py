"""The CMU dictionary, which a model file names and does not hold."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

from childasr.errors import InputError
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
    if len(lexicon.entries) < _ENGLISH_WORDS_AT_LEAST:
        return None
    english = english_lexicon().entries
    if not lexicon.entries.keys() >= english.keys():
        return None
    return Lexicon(
        {
            word: variants
            for word, variants in lexicon.entries.items()
            if variants is not english.get(word)
            and [*variants.items()] != [*english.get(word, {}).items()]
        }
    )


def english_file(name: str) -> Path:
    """A file of the `pocketsphinx` package's English model."""
    # Finding the package without importing it spares its compiled code and its audio drivers.
    package = find_spec("pocketsphinx")
    if package is None or package.origin is None:
        raise InputError(
            f"{name} comes with pocketsphinx, which is missing. Run `pip install pocketsphinx`."
        )
    return Path(package.origin).parent / "model/en-us" / name
