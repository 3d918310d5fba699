"""Tables whose columns are known by their headings: CSV, TSV, and JSON objects."""

import csv
import io
import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from childasr.errors import note
from childasr.text.files import MAX_TEXT_BYTES, cleaned, read_text

# A spreadsheet's `#VALUE!` or `#N/A` is a cell.
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)|;;|//|sep=")
DELIMITERS = "\t,;| "
# A title and some notes may stand above the header.
LINES_BEFORE_HEADER = 20


class NamedRow(NamedTuple):
    cells: dict[str, str]
    """By column, for every column that the table has."""
    line: int


@dataclass(frozen=True)
class Columns:
    """What to look for in a table. Every other column is ignored."""

    headings: Mapping[str, str]
    """Each column's headings, the likeliest first, in lower case with `_` between their words."""
    required: Collection[str]
    free_text: str | None = None
    """The column that may hold the delimiter without quotes."""

    def among(self, headings: Iterable[str]) -> dict[str, int] | None:
        """Where each column is, if the required ones are there."""
        plain = [re.sub(r"[\W_]+", "", heading.casefold()) for heading in headings]
        places = {}
        for column, names in self.headings.items():
            matches = (name for name in names.replace("_", "").split() if name in plain)
            if name := next(matches, None):
                places[column] = plain.index(name)
        return places if all(column in places for column in self.required) else None


def read_records(
    path: Path, columns: Columns, problems: list[str] | None = None
) -> list[NamedRow] | None:
    """The rows of a table, or None if it has no header with the required columns.

    Given `problems`, a malformed row is added to them and passed over.
    """
    text = read_text(path)
    if re.match(r'\s*(\[\s*)?\{\s*"', text) or path.suffix.lower() in (".jsonl", ".ndjson"):
        return _from_objects(_objects(text, path, problems), columns)
    lines = text.split("\n")
    if not (header := _find_header(lines, columns)):
        return None
    above, delimiter, headings, places = header
    records, free = [], places.get(columns.free_text or "")
    for number, row in split_rows(lines[above:], delimiter, above + 1):
        cells = _fitted(row, len(headings), free, delimiter)
        if cells is None:
            note(
                f"{path}:{number}: has {len(row)} cells, and the header {len(headings)}. "
                f"Put double quotes around a cell that holds {delimiter!r}.",
                problems,
            )
        elif row != headings:  # Joined files repeat their header.
            records.append(NamedRow({name: cells[place] for name, place in places.items()}, number))
    return records


def split_rows(
    lines: Iterable[str], delimiter: str, first_number: int = 1
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and cells, without comments and empty rows."""
    if delimiter == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    text = "\n".join("" if COMMENT.match(line) and line[0] != delimiter else line for line in lines)
    text = _with_stray_quotes_escaped(text, delimiter)
    csv.field_size_limit(MAX_TEXT_BYTES)
    rows = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, escapechar="\0"
    )
    number = first_number
    for row in rows:
        if any(cells := [cell.strip() for cell in row]):
            yield number, cells
        number = first_number + rows.line_num


def _with_stray_quotes_escaped(text: str, delimiter: str) -> str:
    """Quotes count only around a whole cell: Common Voice and LJSpeech do not escape theirs."""
    mark = re.escape(delimiter)
    inside = {"\t": r'[^"\t]|\t(?=[^"\t\n]*+")', "|": '[^"|]'}.get(delimiter, '[^"]')
    quoted = rf'(?<![^\n{mark}])( {{0,80}}"(?:{inside}|"")*+" *)(?![^\n{mark}])'
    return re.sub(f'{quoted}|"', lambda found: found[1] or '\0"', text)


def _find_header(
    lines: Sequence[str], columns: Columns
) -> tuple[int, str, list[str], dict[str, int]] | None:
    """Its line number, delimiter and headings, and where each column is."""
    for delimiter in DELIMITERS:
        for number, line in enumerate(lines[:LINES_BEFORE_HEADER], 1):
            # numpy writes its header as a comment, but a comment in prose is no header.
            line = line if delimiter == " " else line.removeprefix("#")
            for _, headings in split_rows([line] if delimiter in line else [], delimiter):
                if places := columns.among(headings):
                    return number, delimiter, headings, places
    return None


def _fitted(cells: list[str], width: int, free: int | None, delimiter: str) -> list[str] | None:
    """As many cells as the header has, if it is clear which they are."""
    if not any(cells[width:]):
        return cells + [""] * (width - len(cells))
    if free is None or (free < width - 1 and delimiter != " "):
        return None
    end = free + 1 + len(cells) - width
    joint = " " if delimiter.isspace() else ", "
    return [*cells[:free], joint.join(filter(None, cells[free:end])), *cells[end:]]


def _objects(text: str, path: Path, problems: list[str] | None) -> Iterator[tuple[int, Any]]:
    """JSON values with their line numbers: one on each line, one after another, or in a list."""
    decoder, between = json.JSONDecoder(strict=False), re.compile(r"(?:[\s,\[\]]|(?:#|//).*)*")
    place, number = 0, 1
    while (gap := between.match(text, place)) and gap.end() < len(text):
        start, number = gap.end(), number + gap[0].count("\n")
        try:
            value, place = decoder.raw_decode(text, start)
            if not isinstance(value, dict):
                raise ValueError("not an object")
            yield number, value
        except (ValueError, RecursionError) as error:
            cause = getattr(error, "msg", error)
            note(f"{path}:{number}: is not JSON ({cause}). Write one object a line.", problems)
            following = re.compile(r"\n\s*\{|\Z").search(text, start)
            place = following.start() if following else len(text)
        number += text.count("\n", start, place)


def _from_objects(objects: Iterable[tuple[int, Any]], columns: Columns) -> list[NamedRow] | None:
    """A column is there if any object has its key."""
    numbered = list(objects)
    keys = list(dict.fromkeys(key for _, value in numbered for key in value))
    if not (places := columns.among(keys)):
        return None
    return [
        NamedRow({column: _cell(value.get(keys[n])) for column, n in places.items()}, number)
        for number, value in numbered
    ]


def _cell(value: Any) -> str:
    if isinstance(value, dict):  # As Hugging Face's datasets write a recording.
        return _cell(value.get("path"))
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    return "" if value is None else cleaned(str(value)).strip()
