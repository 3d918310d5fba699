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
    is_lines = text.lstrip().partition("\n")[0].rstrip().endswith("}")
    try:
        values = [*map(json.loads, filter(str.strip, text.split("\n")) if is_lines else [text])]
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{place}: is not JSON, or is damaged ({error}). Export it again."
        ) from error
    # Breadth first, so that segments come before their words. JSON Lines are a list too.
    queue = [values] if values[1:] else values[:]
    for value in queue:
        if isinstance(value, dict):
            queue += [value[k] for k in sorted(value, key=lambda key: key.lower() != "segments")]
        elif isinstance(value, list):
            if table := _table(value):
                return stretches_of(*table, place)
            queue += value
    if table := _table(values):  # The object is itself the only segment.
        return stretches_of(*table, place)
    raise InputError(
        f'{place}: is JSON, but has no list of segments. Give each a "start", "end" and "text".'
    )


def _table(items: list[Any]) -> tuple[list[str], list[tuple[int, list[str]]]] | None:
    """The header, if the items have keys, and the numbered rows. None if no column is a text."""
    header: list[str] = []
    if not all(isinstance(item, list) and str in map(type, item) for item in items):
        records = [dict(_fields(item)) for item in items if isinstance(item, dict)]
        keys = list(dict.fromkeys(key for record in records[:100] for key in record))
        if "text" not in (places := COLUMNS.among(keys) or {}):
            return None
        header = [keys[place] for place in places.values()]
        items = [[record.get(key) for key in header] for record in records]
    rows = [(number, [*map(_cell, item)]) for number, item in enumerate(items, 1)]
    return (header, rows) if rows else None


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
