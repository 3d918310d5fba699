"""Part-words, as in `s-s-sister` and `wa- water`. Their letters are sounds, and not names."""

from collections.abc import Iterable

from childasr.language.general import Language
from childasr.language.lexicon import Pronunciation, folded, is_vowel


def split_fragments(written: str, following: str, language: Language) -> tuple[list[str], str]:
    """A token's fragments, and what is left of it. `x-ray` and `a-b-c` have none.

    A fragment is the start of the word that it leads to, which after a last hyphen is the
    `following` one. Consonants need not be, if they are repeated or if nothing is attached.
    """

    def is_fragment(part: str, word: str, is_marked: bool) -> bool:
        sounds = language.letter_sounds(part)[:1]
        are_consonants = bool(sounds) and not any(map(is_vowel, sounds[0]))
        return _begins(part, word) or (is_marked and are_consonants)

    parts = written.split("-")
    for count in reversed(range(1, len(parts))):
        fragments, word = parts[:count], parts[count]
        repeated = [*map(folded, fragments)]
        if len(word) != 1 and all(
            is_fragment(part, word or following, not word or repeated.count(folded(part)) > 1)
            for part in fragments
        ):
            return fragments, "-".join(parts[count:])
    return [], written


def fragment_sounds(
    fragment: str, word: str, pronunciations: Iterable[Pronunciation], language: Language
) -> list[Pronunciation]:
    """The first phones of the word, if the fragment begins it; and what its own letters say."""
    sounds = language.letter_sounds(fragment)
    if not _begins(fragment, word):
        return sounds
    starts = [phones[: len(sounds[0] if sounds else fragment)] for phones in pronunciations]
    # The c of "c-city" is no K.
    return starts + [phones for phones in sounds if any(phones[0] == s[0] for s in starts)]


def _begins(part: str, word: str) -> bool:
    return part.isalpha() and len(part) < len(word) and folded(word).startswith(folded(part))
