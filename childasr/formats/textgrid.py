"""Praat's TextGrid."""

from collections.abc import Iterable, Mapping

from praatio.textgrid import IntervalTier
from praatio.utilities.textgrid_io import getTextgridAsStr

from childasr.audio import Seconds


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
