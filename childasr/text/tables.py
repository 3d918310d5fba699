"""Files with one keyed entry on each line, as Kaldi or a spreadsheet writes them."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from childasr.errors import note
from childasr.text.files import read_lines
from childasr.text.records import COMMENT, split_rows


class Entry(NamedTuple):
    value: str
    place: str
    """`file:line`, for messages."""


def read_rows(path: Path) -> list[tuple[int, str]]:
    """Numbered lines without comments, and with tabs between the cells if the file is a CSV."""
    rows = [row for row in read_lines(path) if not COMMENT.match(row[1])]
    for delimiter in ",;|\t":
        after_key = '"[^"]*"' if delimiter == "\t" else rf'("[^"]*"|[^\s{delimiter}]*) ?'
        keyed = re.compile(after_key + re.escape(delimiter))
        if 2 * sum(bool(keyed.match(line)) for _, line in rows[:200]) > len(rows[:200]):
            split = (row for n, line in rows for row in split_rows([line], delimiter, n))
            return [(number, "\t".join(cells).strip()) for number, cells in split]
    return rows


def read_table(path: Path, problems: list[str] | None = None) -> dict[str, Entry]:
    """The first field of each line, and the rest of that line."""
    table: dict[str, Entry] = {}
    for number, line in read_rows(path):
        key, *rest = line.split(maxsplit=1)
        entry = Entry("".join(rest), f"{path}:{number}")
        first = table.setdefault(key, entry)
        if first.value != entry.value:
            note(
                f'{entry.place}: "{key}" has another entry at {first.place}. Keep one of them.',
                problems,
            )
    return table


def abridged(items: Iterable[str], separator: str = ", ", limit: int = 20) -> str:
    """A list for a message, short enough to read."""
    listed = list(items)
    rest = [f"and {len(listed) - limit:,} more"] if len(listed) > limit else []
    return separator.join(listed[:limit] + rest)
