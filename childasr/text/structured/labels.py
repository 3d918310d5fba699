"""Audacity's label tracks, and text whose lines begin with their speakers' names."""

import re
from collections.abc import Sequence

from childasr.errors import InputError
from childasr.text.asides import labels_in
from childasr.text.structured.stretch import Stretch

_LABEL = re.compile(r"(\d+[.,]\d+|\d+)[\t ]+(\d+[.,]\d+|\d+(?=\t))(?:[\t ]+(.*))?", re.ASCII)


def is_label_track(text: str) -> bool:
    rows = _rows(text)[:50]
    labels = [label for _, row in rows if (label := _LABEL.fullmatch(row))]
    return 2 * len(labels) > len(rows) and any(re.search(r"[^\W\d]", m[3] or "") for m in labels)


def read_label_track(text: str, place: str) -> list[Stretch]:
    stretches = []
    for number, row in _rows(text):
        if not (label := _LABEL.fullmatch(row)):
            raise InputError(
                f"{place}:{number}: is not a label. Write its start, its end and its text, "
                "with tabs between them."
            )
        start, end = (float(time.replace(",", ".")) for time in label.group(1, 2))
        # A point marks where something starts, and says nothing of its end.
        stretches.append(Stretch(label[3] or "", None, (start, end) if end != start else None))
    return stretches


def split_at_labels(stretches: Sequence[Stretch]) -> list[Stretch]:
    """Into turns, each with its speaker, who goes on until the next label."""
    turns, speaker = [], None
    for stretch in stretches:
        text = stretch.text
        labels = [(0, speaker), *labels_in(text)]
        ends = [*(start for start, _ in labels[1:]), len(text)]
        for (start, speaker), end in zip(labels, ends, strict=True):
            turns.append(Stretch(text[start:end].strip(), speaker, stretch.times))
    return turns


def _rows(text: str) -> list[tuple[int, str]]:
    """A line that starts with a backslash holds a label's frequencies."""
    rows = enumerate(map(str.strip, text.split("\n")), start=1)
    return [(number, row) for number, row in rows if row and not row.startswith("\\")]
