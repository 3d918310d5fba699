"""Praat's TextGrid: long, short or chronological. Each interval tier is a speaker.

As Praat does, this reads the free-standing numbers and quoted texts, and passes over all else.
"""

import re
from collections.abc import Iterator

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch

SIGN = r"(?im)^\s{0,80}(File type ?= ?\"ooTextFile|\"ooTextFile|\"Praat chronological)"

_VALUE = re.compile(
    r'"((?:[^"]|"")*+)"|!.*|(?<![^\s=])([-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?)(?![^\s!])'
)
_KIND = re.compile(r"(.+?)(?: - |[_ -])(words?|utterances?|sentences?|text|transcript(ion)?)", re.I)


class _Values:
    """Each read raises `ValueError` if the next value is missing or of the other type."""

    def __init__(self, text: str) -> None:
        self.left = [value for value in _VALUE.finditer(text) if value[0][0] != "!"][::-1]

    def text(self) -> str:
        return self._next(1).replace('""', '"')

    def number(self) -> float:
        return float(self._next(2))

    def _next(self, group: int) -> str:
        if not self.left or (value := self.left.pop()[group]) is None:
            raise ValueError
        return value


def read_textgrid(text: str, place: str) -> list[Stretch]:
    sign = re.search(SIGN, text)
    try:
        intervals = list(_intervals(_Values(text[sign.start() :] if sign else "")))
    except (ValueError, LookupError, OverflowError) as error:
        raise InputError(
            f"{place}: is not a TextGrid, or is damaged or cut short. "
            "Save it again in Praat, with Save as text file."
        ) from error
    return [Stretch(label, _speaker(name), times, name) for name, times, label in intervals]


def _intervals(values: _Values) -> Iterator[tuple[str, tuple[float, float], str]]:
    def tier() -> tuple[bool, str]:
        kind, name, *_ = values.text(), values.text(), values.number(), values.number()
        return {"intervaltier": True, "texttier": False}[kind.lower()], name.strip()

    def entry(has_intervals: bool, name: str) -> Iterator[tuple[str, tuple[float, float], str]]:
        if has_intervals:
            yield name, (values.number(), values.number()), values.text()
        else:
            values.number(), values.text()

    is_chronological = "chronological" in values.text().lower()
    if not is_chronological and values.text().lower() != "textgrid":
        raise ValueError
    *_, count = values.number(), values.number(), values.number()
    if is_chronological:
        tiers = {number + 1: tier() for number in range(int(count))}
        while values.left:
            yield from entry(*tiers[int(values.number())])
        return
    for _ in range(int(count)):
        heading = tier()
        for _ in range(int(values.number())):
            yield from entry(*heading)
    if len(values.left) > 2:
        raise ValueError


def _speaker(tier: str) -> str:
    """Aligners name their tiers as in `anna - words`."""
    return kind[1] if (kind := _KIND.fullmatch(tier[:200])) else tier
