"""The table of a class's assessments, with a row for each recording."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from childasr.results import Assessment


def summary_row(assessment: Assessment, name: str) -> dict[str, Any]:
    statuses = [word.status for word in assessment.words if word.reached is not False]
    return {
        "audio": name,
        "score": assessment.score,
        "words": len(assessment.words),
        **{status: statuses.count(status) for status in ("correct", "mispronounced", "skipped")},
        "insertions": len(assessment.insertions),
        "words_correct_per_minute": assessment.words_correct_per_minute,
        "words_per_minute": assessment.words_per_minute,
        "syllables_per_second": assessment.syllables_per_second,
        "pauses": len(assessment.pauses),
        "pause_seconds": round(sum(pause.end - pause.start for pause in assessment.pauses), 2),
        "duration": round(assessment.duration, 2),
        "accuracy": assessment.accuracy,
        "not_reached": len(assessment.words) - len(statuses),
        "self_corrections": sum(extra.self_correction for extra in assessment.insertions),
        "fluency": assessment.fluency,
        "prosody": assessment.prosody,
        "matches_text": assessment.matches_text is not False,
    }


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
