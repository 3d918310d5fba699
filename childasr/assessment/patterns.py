"""The phonological patterns by which children simplify words, under clinicians' names."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from childasr.articulatory.table import read_feature_table
from childasr.language.lexicon import is_vowel
from childasr.search.edits import align_words

PATTERNS = (
    *("cluster reduction", "final consonant deletion", "initial consonant deletion"),
    *("syllable deletion", "gliding", "vocalisation", "stopping", "deaffrication", "affrication"),
    *("th-fronting", "fronting", "backing", "devoicing", "voicing"),
)


class _Consonant(NamedTuple):
    manner: str
    place: str
    voicing: str


def patterns_of(
    expected: Sequence[str], said: Sequence[str]
) -> Iterator[tuple[str | None, str | None]]:
    """For each phone of a word: the one that was said in its place, and the pattern's name."""
    heard = _in_place(expected, said)
    for place, (phone, other) in enumerate(zip(expected, heard, strict=True)):
        yield other, _changed(phone, other) if other else _dropped(expected, heard, place)


def _in_place(expected: Sequence[str], said: Sequence[str]) -> list[str | None]:
    """Each phone counts twice, once as its class, so that a vowel is paired with a vowel."""
    tokens = ([t for p in word for t in (f"<{is_vowel(p)}>", p)] for word in (expected, said))
    pairs = [other for token, other in align_words(*tokens) if token][1::2]
    return [other if other in said else None for other in pairs]


def _dropped(expected: Sequence[str], heard: Sequence[str | None], place: int) -> str | None:
    near = [n for n in (place - 1, place + 1) if 0 <= n < len(expected)]
    if any(is_vowel(expected[n]) and not heard[n] for n in (place, *near)):
        return "syllable deletion"
    if any(heard[n] and not is_vowel(expected[n]) for n in near):
        return "cluster reduction"
    if not any(heard[place:]):
        return "final consonant deletion"
    return None if any(heard[:place]) else "initial consonant deletion"


def _changed(phone: str, other: str) -> str | None:
    meant, said = _consonant(phone), _consonant(other)
    if not meant or phone == other:
        return None
    if phone.upper() in ("R", "L") and (is_vowel(other) or other.upper() in ("W", "Y")):
        return "vocalisation" if is_vowel(other) else "gliding"
    if not said:
        return None
    if meant.manner != said.manner:
        return {
            ("fricative", "stop"): "stopping",
            ("stop>fricative", "stop"): "stopping",
            ("stop>fricative", "fricative"): "deaffrication",
            ("fricative", "stop>fricative"): "affrication",
        }.get((meant.manner, said.manner))
    if meant.place == said.place:
        return "voicing" if said.voicing == "voiced" else "devoicing"
    if (meant.place, said.place) == ("dental", "labiodental"):
        return "th-fronting"
    if said.place == "alveolar" and meant.place in ("postalveolar", "velar"):
        return "fronting"
    return (
        "backing" if meant.place == "alveolar" and said.place in ("postalveolar", "velar") else None
    )


@cache
def _consonant(phone: str) -> _Consonant | None:
    table = read_feature_table()
    if is_vowel(phone) or table.lacks([phone]):
        return None
    values = (dict.fromkeys(table.values(tier, [phone])) for tier in _Consonant._fields)
    return _Consonant(*map(">".join, values))
