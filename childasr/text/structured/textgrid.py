"""Praat's TextGrid, long or short. Each interval tier is a speaker."""

import re

from praatio.utilities.errors import PraatioException
from praatio.utilities.textgrid_io import parseTextgridStr

from childasr.errors import InputError
from childasr.text.structured.stretch import Stretch

_KIND = re.compile(r"(.+?)(?: - |[_ -])(words?|utterances?|sentences?|text|transcript(ion)?)", re.I)


def read_textgrid(text: str, place: str) -> list[Stretch]:
    damaged = InputError(
        f"{place}: is not a TextGrid, or is damaged or cut short. "
        "Save it again in Praat, with Save as text file."
    )
    # praatio counts on the header's lines, and on a line end after the last label.
    text = re.sub(r"\A(.*\n.*\n)\s*", r"\1\n", text) + "\n"
    try:
        grid = parseTextgridStr(text, includeEmptyIntervals=True)
        tiers = [
            (tier["name"].strip(), [(float(a), float(b), label) for a, b, label in tier["entries"]])
            for tier in grid["tiers"]
            if tier["class"] == "IntervalTier"
        ]
    except (PraatioException, ValueError, LookupError, AttributeError, TypeError) as error:
        raise damaged from error
    # praatio stops reading at damage, and says nothing.
    stated = re.findall(r'"IntervalTier"\s*\n(?:.*\n){3}.*?(\d{1,9})\s*\n', text)
    if list(map(int, stated)) != [len(intervals) for _, intervals in tiers]:
        raise damaged
    return [
        Stretch(label, _speaker(name), (start, end), name)
        for name, intervals in tiers
        for start, end, label in intervals
    ]


def _speaker(tier: str) -> str:
    """Aligners name their tiers as in `anna - words`."""
    return kind[1] if (kind := _KIND.fullmatch(tier[:200])) else tier
