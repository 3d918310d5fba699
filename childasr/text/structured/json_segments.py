"""A recogniser's JSON, such as Whisper's: a list of segments or words, each with its times."""

import json
from collections.abc import Iterator
from typing import Any

from childasr.errors import InputError
from childasr.text.files import cleaned
from childasr.text.structured.stretch import Stretch
from childasr.text.structured.table import COLUMNS, stretches_of

SIGN = r'\A(\[\s*)?\{\s*"[^"\n]*"\s*:|\A\[\s*\[\s*["\d]|\A\[\s*"[^"\n]*"\s*[,\]]'


def read_json(text: str, place: str) -> list[Stretch]:
    try:
        values = list(_values(text))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{place}: is not JSON, or is damaged ({error}). Export it again."
        ) from error
    # Breadth first, so that segments come before their words. JSON Lines are a list too.
    queue = [values] if values[1:] else values
    for value in queue:
        if isinstance(value, dict):
            queue += [
                value[key] for key in sorted(value, key=lambda key: key.lower() != "segments")
            ]
        elif isinstance(value, list):
            if rows := _rows(value):
                return stretches_of(rows, place)
            queue += value
    if len(values) and isinstance(values[0], dict) and (rows := _rows(values[:1])):
        return stretches_of(rows, place)
    raise InputError(
        f'{place}: is JSON, but has no list of segments. Give each a "start", "end" and "text".'
    )


def _values(text: str) -> Iterator[Any]:
    is_lines = text.lstrip().partition("\n")[0].rstrip().endswith("}")
    return map(json.loads, filter(str.strip, text.split("\n")) if is_lines else [text])


def _rows(items: list[Any]) -> list[tuple[int, list[str]]]:
    """As those of a table, with a header if the items have keys."""
    if items and all(
        isinstance(item, list) and any(isinstance(v, str) for v in item) for item in items
    ):
        return [(number, list(map(_cell, item))) for number, item in enumerate(items, 1)]
    records = [dict(_fields(item)) for item in items if isinstance(item, dict)]
    keys = list(dict.fromkeys(key for record in records[:100] for key in record))
    places = COLUMNS.among(keys) or {}
    if "text" not in places:
        return []
    header = [keys[place] for place in places.values()]
    rows = ([_cell(record.get(key)) for key in header] for record in records)
    return list(enumerate([header, *rows]))


def _fields(item: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in item.items():
        if key == "timestamps" and isinstance(value, dict):  # whisper.cpp
            yield from value.items()
        elif key == "timestamp" and isinstance(value, list):  # transformers
            yield from zip(("start", "end"), value, strict=False)
        elif not isinstance(value, list | dict):
            yield key, value


def _cell(value: Any) -> str:
    return "" if value is None or isinstance(value, list | dict) else cleaned(str(value)).strip()
