"""Praat's TextGrid: long, short or chronological. Each interval tier is a speaker.

As Praat does, this reads the free-standing numbers and quoted texts, and passes over all else.
"""

import re
from collections.abc import Iterator
from typing import Any

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch

SIGN = r"(?im)^\s{0,80}(File type ?= ?\"ooTextFile|\"ooTextFile|\"Praat chronological)"

_VALUE = re.compile(
    r'"((?:[^"]|"")*+)"|!.*|(?<![^\s=])([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?![^\s!])'
)
_KIND = re.compile(r"(.+?)(?: - |[_ -])(words?|utterances?|sentences?|text|transcript(ion)?)", re.I)
_ENTRIES = {"intervaltier": (float, float, str), "texttier": (float, str)}


def read_textgrid(text: str, place: str) -> list[Stretch]:
    sign = re.search(SIGN, text)
    try:
        intervals = list(_intervals(text[sign.start() :] if sign else ""))
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(
            f"{place}: is not a TextGrid, or is damaged or cut short. "
            "Save it again in Praat, with Save as text file."
        ) from error
    return [Stretch(label, _speaker(name), times, name) for name, times, label in intervals]


def _intervals(text: str) -> Iterator[tuple[str, tuple[float, float], str]]:
    tokens = (token for token in _VALUE.finditer(text) if token[0][0] != "!")
    left = [float(token[2]) if token[2] else token[1].replace('""', '"') for token in tokens][::-1]

    def take(*kinds: type) -> list[Any]:
        if tuple(map(type, values := [left.pop() for _ in kinds])) != kinds:
            raise ValueError
        return values

    def entry(kind: str, name: str, *_: float) -> Iterator[tuple[str, tuple[float, float], str]]:
        *times, label = take(*_ENTRIES[kind.lower()])
        if times[1:]:
            yield name.strip(), (times[0], times[1]), label

    is_chronological = "chronological" in take(str)[0].lower()
    if not is_chronological and take(str)[0].lower() != "textgrid":
        raise ValueError
    tiers = (take(str, str, float, float) for _ in range(int(take(float, float, float)[2])))
    if is_chronological:
        numbered = dict(enumerate(tiers, 1))
        while left:
            yield from entry(*numbered[take(float)[0]])
    for tier in tiers:
        for _ in range(int(take(float)[0])):
            yield from entry(*tier)
    if len(left) > 2:
        raise ValueError


def _speaker(tier: str) -> str:
    """Aligners name their tiers as in `anna - words`."""
    return kind[1] if (kind := _KIND.fullmatch(tier[:200])) else tier
