"""Results as the text of the files that other programs read."""

import csv
import html
import io
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from childasr.audio import Seconds
from childasr.formats.textgrid import as_textgrid
from childasr.model import Span
from childasr.reading.results import Assessment, Reading, Word

# A subtitle ends at a pause this long, or before it would pass these seconds or characters.
_CUE_GAP, _CUE_SECONDS, _CUE_CHARACTERS = 0.8, 6.0, 42


def as_json(reading: Reading, name: str) -> str:
    """One line, so that several make a JSON Lines file."""

    def present(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        optional = ("status", "score", "confidence")
        return {key: value for key, value in pairs if value is not None or key not in optional}

    return _line({"audio": name, **asdict(reading, dict_factory=present)})


def tiers_as_json(tiers: Mapping[str, Sequence[Span]], duration: Seconds, name: str) -> str:
    spans = {
        tier: [{"value": value, "start": start, "end": end} for value, start, end in own]
        for tier, own in tiers.items()
    }
    return _line({"audio": name, "duration": duration, "tiers": spans})


def reading_as_textgrid(reading: Reading, name: str) -> str:
    words = [(word.text, word.start, word.end) for word in reading.words]
    phones = [(p.phone, p.start, p.end) for word in reading.words for p in word.phones]
    return as_textgrid({"words": words, "phones": phones}, reading.duration)


def as_ctm(reading: Reading, name: str) -> str:
    """`recording channel start duration word`, and the confidence if there is one."""
    recording = re.sub(r"\s", "_", name)
    return "".join(
        f"{recording} 1 {start:.3f} {end - start:.3f} {word.text}"
        + ("\n" if word.confidence is None else f" {word.confidence:.3f}\n")
        for word, start, end in _timed(reading)
    )


def as_srt(reading: Reading, name: str) -> str:
    return "".join(
        f"{number}\n{_clock(start, ',')} --> {_clock(end, ',')}\n{text}\n\n"
        for number, (text, start, end) in enumerate(_cues(reading), 1)
    )


def as_vtt(reading: Reading, name: str) -> str:
    return "WEBVTT\n\n" + "".join(
        f"{_clock(start, '.')} --> {_clock(end, '.')}\n{html.escape(text, quote=False)}\n\n"
        for text, start, end in _cues(reading)
    )


def summary_row(assessment: Assessment, name: str) -> dict[str, Any]:
    statuses = [word.status for word in assessment.words]
    return {
        # A spreadsheet would run a name that starts like a formula.
        "audio": f"'{name}" if re.match(r"\s*[=+\-@]|[\t\r]", name) else name,
        "score": assessment.score,
        "words": len(statuses),
        **{status: statuses.count(status) for status in ("correct", "mispronounced", "skipped")},
        "insertions": len(assessment.insertions),
        "words_correct_per_minute": assessment.words_correct_per_minute,
        "words_per_minute": assessment.words_per_minute,
        "syllables_per_second": assessment.syllables_per_second,
        "pauses": len(assessment.pauses),
        "pause_seconds": round(sum(pause.end - pause.start for pause in assessment.pauses), 2),
        "duration": round(assessment.duration, 2),
    }


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """With the mark by which spreadsheets know UTF-8."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]))
    writer.writeheader()
    writer.writerows(rows)
    return "\ufeff" + text.getvalue()


def _line(content: Mapping[str, Any]) -> str:
    return json.dumps(content, ensure_ascii=False, allow_nan=False) + "\n"


def _timed(reading: Reading) -> list[tuple[Word, Seconds, Seconds]]:
    return [(w, w.start, w.end) for w in reading.words if w.start is not None and w.end is not None]


def _cues(reading: Reading) -> list[Span]:
    cues: list[Span] = []
    for word, start, end in _timed(reading):
        if cues and start - cues[-1].end < _CUE_GAP and end - cues[-1].start <= _CUE_SECONDS:
            text = f"{cues[-1].label} {word.text}"
            if len(text) <= _CUE_CHARACTERS:
                cues[-1] = Span(text, cues[-1].start, end)
                continue
        cues.append(Span(word.text, start, end))
    return cues


def _clock(time: Seconds, point: str) -> str:
    seconds, milliseconds = divmod(int(1000 * time), 1000)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}{point}{milliseconds:03}"
