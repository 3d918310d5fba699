"""Plain text, and NIST's time-marked conversation format (CTM)."""

import re

from childasr.formats import Source
from childasr.results import Reading


def as_text(reading: Reading, source: Source) -> str:
    """The words on one line, or each alternative's on a line with its score."""
    prefix = f"{source.path}\t" if source.shares_stream else ""
    lines = [f"{other.text}\t{other.score:.3f}" for other in reading.alternatives or ()]
    return "".join(f"{prefix}{line}\n" for line in lines or [reading.text])


def as_ctm(reading: Reading, source: Source) -> str:
    """`recording channel start duration word`, and the confidence if there is one."""
    recording = re.sub(r"\s", "_", source.name)
    return "".join(
        f"{recording} {word.channel or 1} {word.start:.3f} {word.end - word.start:.3f} "
        + re.sub(r"\s", "_", word.text)
        + ("\n" if word.confidence is None else f" {word.confidence:.3f}\n")
        for word in reading.words
        if word.start is not None and word.end is not None
    )
