"""Praat's TextGrid."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from praatio.textgrid import IntervalTier, Textgrid

from childasr.audio import Seconds


def as_textgrid(
    tiers: Mapping[str, Iterable[tuple[str, Seconds | None, Seconds | None]]], duration: Seconds
) -> str:
    """From (label, start, end). Gaps become empty intervals, and what has no time is left out."""
    grid = Textgrid(0, duration)
    for name, spans in tiers.items():
        timed = [(a, min(b, duration), label) for label, a, b in spans if a is not None and b]
        grid.addTier(IntervalTier(name, [span for span in timed if span[0] < span[1]], 0, duration))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid")
        grid.save(str(path), "long_textgrid", includeBlankSpaces=True)
        return path.read_text("utf-8")
