"""All assessments in a folder, as a spreadsheet and as a page with what is most often missed."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote

from pydantic import TypeAdapter

from childasr.formats.page import template, totals, what_happened
from childasr.formats.tables import as_csv
from childasr.results import Assessment, mismatch
from childasr.runtime.result_folder import ResultFolder

_MOST_WORDS, _MOST_SOUNDS, _POOR_SCORE = 20, 10, 50
_SUFFIXES = ".html", ".json"
_PAGE_DATA = re.compile(rb'<script type="application/json" id="data">([^<]*)')
_ASSESSMENT = TypeAdapter(Assessment)


class Row(NamedTuple):
    name: str
    file: str | None
    assessment: Assessment | None
    """These two are None for a recording that failed."""
    problem: str | None = None


def rows_in(folder: ResultFolder, suffix: str) -> list[Row]:
    """From the files themselves, so with a teacher's corrections. Of a recording's page and its
    JSON, one that was corrected counts, or else the one with this `suffix`."""
    paths = (p for inner in folder.folders() for s in _SUFFIXES for p in inner.glob(f"*{s}"))
    files = {path.relative_to(folder.path).as_posix() for path in paths}
    failed = {
        f: e.problem for f, e in folder.entries.items() if not e.inputs and f.endswith(_SUFFIXES)
    }

    def rank(file: str) -> tuple[bool, bool]:
        return file not in failed and not folder.is_untouched(file), file.endswith(suffix)

    rows = {}
    for file in sorted(files | failed.keys(), key=rank):
        name = file.rpartition(".")[0]
        if file in failed:
            rows[name] = Row(name, None, None, failed[file])
        elif found := _assessment_in(folder.path / file):
            problem = mismatch(name, found) if found.matches_text is False else None
            rows[name] = Row(name, file, found, problem)
    return [rows[name] for name in sorted(rows)]


def _assessment_in(path: Path) -> Assessment | None:
    """None for any other file."""
    try:
        content = path.read_bytes()
        embedded = _PAGE_DATA.search(content) if path.suffix == ".html" else None
        return _ASSESSMENT.validate_python(json.loads(embedded[1] if embedded else content))
    except (OSError, ValueError, RecursionError):
        return None


def as_spreadsheet(rows: Sequence[Row]) -> str:
    """A recording with a problem has empty figures, which no mean takes for zeros."""
    empty = dict.fromkeys(_figures(Assessment((), 0, 0, (), (), 0, 0, 0)))
    return as_csv(
        [
            {
                "audio": name,
                **(_figures(assessment) if assessment and not problem else empty),
                "matches_text": assessment and assessment.matches_text is not False,
                "model": assessment and assessment.model,
                "problem": problem,
            }
            for name, _, assessment, problem in rows
        ]
    )


def _figures(assessment: Assessment) -> dict[str, Any]:
    statuses = [word.status for word in assessment.words if word.reached is not False]
    return {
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
        "errors": assessment.errors,
        **{
            kind: sum(word.miscue == kind for word in assessment.words)
            for kind in ("told", "hesitation")
        },
        "consonants_correct": assessment.consonants_correct,
    }


@dataclass
class _Tally:
    name: str
    chances: int = 0
    missed: int = 0
    recordings: set[str] = field(default_factory=set)
    heard: Counter[str] = field(default_factory=Counter)
    examples: Counter[str] = field(default_factory=Counter)

    def miss(self, recording: str, heard: str, word: str) -> None:
        self.missed += 1
        self.recordings.add(recording)
        self.heard[heard] += 1
        self.examples[word] += 1


def as_class_page(rows: Sequence[Row]) -> str:
    assessments = {row.name: row.assessment for row in rows if row.assessment}
    words, sounds = dict[str, _Tally](), dict[str, _Tally]()
    for name, assessment in assessments.items():
        for word in (word for word in assessment.words if word.reached is not False):
            bare = re.sub(r"^\W+|\W+$", "", word.text).lower() or word.text
            tally = words.setdefault(bare, _Tally(bare))
            tally.chances += 1
            if word.status != "correct":
                tally.miss(name, what_happened(word), bare)
            for phone in (phone for phone in word.phones if phone.start is not None):
                tally = sounds.setdefault(phone.phone, _Tally(phone.phone))
                tally.chances += 1
                if phone.said != phone.phone:
                    tally.miss(name, phone.said or "left out", bare)
                elif (phone.score or 0) < _POOR_SCORE:
                    tally.miss(name, "unclear", bare)
    return template("class.html").render(
        rows=rows,
        link=lambda file: quote(file, errors="replace"),
        totals_of=totals,
        models=sorted({str(assessment.model) for assessment in assessments.values()}),
        calibrated=all(assessment.calibrated for assessment in assessments.values()),
        words=_most_missed(words.values())[:_MOST_WORDS],
        sounds=_most_missed(sounds.values())[:_MOST_SOUNDS],
        poor=_POOR_SCORE,
    )


def _most_missed(tallies: Iterable[_Tally]) -> list[_Tally]:
    """By the misses times their share, so that "the" does not lead just by being common."""
    missed = [tally for tally in tallies if tally.missed]
    return sorted(missed, key=lambda t: (-(t.missed**2) / t.chances, t.name))
