"""Lists of alternatives, the likeliest first, each a string of words or of phones."""

import itertools
from collections.abc import Iterable

_MOST_COMBINED = 24


def table_of(entries: str) -> dict[str, list[str]]:
    """From `dr=doctor|drive; tue tues=tuesday`."""
    pairs = (entry.strip().split("=") for entry in entries.split(";"))
    return {key: forms.split("|") for keys, forms in pairs for key in keys.split()}


def combined(*parts: Iterable[str]) -> list[str]:
    """One alternative of each part, in turn. Of too many, the earliest ones are kept."""
    ranked: list[tuple[int, str]] = [(0, "")]
    for part in parts:
        pairs = itertools.product(ranked, enumerate(part))
        longer = ((rank + n, f"{words} {more}".strip()) for (rank, words), (n, more) in pairs)
        ranked = sorted(longer, key=lambda pair: pair[0])[:_MOST_COMBINED]
    return [words for _, words in ranked]
