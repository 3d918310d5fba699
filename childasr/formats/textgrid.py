"""Praat's TextGrid."""

from collections.abc import Iterable, Mapping

from praatio.textgrid import IntervalTier
from praatio.utilities.textgrid_io import getTextgridAsStr

from childasr.audio import Seconds
from childasr.formats import Source
from childasr.formats.subtitles import by_voice
from childasr.results import Reading


def words_as_textgrid(reading: Reading, _: Source) -> str:
    """Several speakers each get their two tiers, named as the Montreal Forced Aligner does.
    A role is named even if it is the only one."""
    tiers = {}
    for speaker, words in by_voice(reading).items():
        name = speaker or (words and words[0].role)
        prefix = f"{name} - " if name else ""
        tiers[f"{prefix}words"] = [(word.text, word.start, word.end) for word in words]
        tiers[f"{prefix}phones"] = [(p.phone, p.start, p.end) for w in words for p in w.phones]
    return as_textgrid(tiers, reading.duration)


def as_textgrid(
    tiers: Mapping[str, Iterable[tuple[str, Seconds | None, Seconds | None]]], duration: Seconds
) -> str:
    """From (label, start, end). Gaps become empty intervals, and what has no time is left out."""
    extent, described = {"xmin": 0, "xmax": duration}, []
    for name, spans in tiers.items():
        timed = [(a, min(b, duration), label) for label, a, b in spans if a is not None and b]
        tier = IntervalTier(name, [span for span in timed if span[0] < span[1]], 0, duration)
        described.append({"class": tier.tierType, "name": name, "entries": tier.entries, **extent})
    # `Textgrid.save` would need a temporary file, for which the disk may have no room.
    grid = {"tiers": described, **extent}
    return getTextgridAsStr(grid, "long_textgrid", includeBlankSpaces=True)
