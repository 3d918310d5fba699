"""CSV that a spreadsheet opens safely."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from childasr.formats import Source
from childasr.results import Phone, Reading, Word


def as_table(reading: Reading, source: Source) -> str:
    """A row for each word, and then one for each of its phones."""
    rows = []
    for number, word in enumerate(reading.words, start=1):
        whose = {"audio": source.name, "speaker": word.speaker, "channel": word.channel}
        labelled: list[tuple[str, str, Word | Phone]] = [("word", word.text, word)]
        for tier, text, part in labelled + [("phone", p.phone, p) for p in word.phones]:
            times = {"start": part.start, "end": part.end, "confidence": part.confidence}
            spoken = word.spoken if part is word else None
            rows.append(
                {**whose, "word": number, "tier": tier, "text": text, **times, "spoken": spoken}
            )
    return as_csv(rows)


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """With the mark by which spreadsheets know UTF-8."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows({key: _inert(cell) for key, cell in row.items()} for row in rows)
    return "\ufeff" + text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and re.match(r"\s*[=+\-@]|[\t\r]", cell) else cell
