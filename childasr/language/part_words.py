"""Part-words, as in `s-s-sister` and `wa- water`. Their letters are sounds, and not names."""

from collections.abc import Collection

from childasr.language.general import Language
from childasr.language.lexicon import Pronunciation, folded, is_vowel

_LONGEST_ALONE = 3


def split_fragments(written: str, following: str, language: Language) -> tuple[list[str], str]:
    """A token's fragments, and what is left of it. `x-ray` and `a-b-c` have none.

    A fragment is the start of the word that it leads to, which after a last hyphen is the
    `following` one. It need not be, if it is consonants that are repeated, or is short and last.
    """
    parts = written.split("-")

    def is_fragment(part: str, count: int) -> bool:
        word, sounds = parts[count], language.letter_sounds(part)
        if _begins(part, word or following):
            return True
        is_repeated = [*map(folded, parts[:count])].count(folded(part)) > 1
        are_consonants = bool(sounds) and not any(map(is_vowel, sounds[0]))
        return (is_repeated and are_consonants) or (not word and len(part) <= _LONGEST_ALONE)

    for count in reversed(range(1, len(parts))):
        if len(parts[count]) != 1 and all(is_fragment(part, count) for part in parts[:count]):
            return parts[:count], "-".join(parts[count:])
    return [], written


def fragment_sounds(
    fragment: str, word: str, pronunciations: Collection[Pronunciation], language: Language
) -> list[Pronunciation]:
    """The first phones of the word, if the fragment begins it; and what its own letters say."""
    sounds = language.letter_sounds(fragment)
    if not _begins(fragment, word):
        return sounds
    count = len(sounds[0] if sounds else fragment)
    starts = [phones[:count] for phones in pronunciations]
    # Transcribers write "s-" for "si-" too.
    starts += [p[: count + 1] for p in pronunciations if any(map(is_vowel, p[count : count + 1]))]
    # The c of "c-city" is no K.
    return starts + [phones for phones in sounds if any(phones[0] == s[0] for s in starts)]


def _begins(part: str, word: str) -> bool:
    return part.isalpha() and len(part) < len(word) and folded(word).startswith(folded(part))
