"""Tables of times and words, with any separator and any header or none: FAVE's, ELAN's export,
Audacity's labels, Whisper's TSV. Where no header names a column, its cells tell what it is."""

import itertools
import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.text.records import DELIMITERS, LINES_BEFORE_HEADER, Columns, split_rows
from childasr.text.structured.stretch import Stretch, clock_seconds

COLUMNS = Columns(
    {
        "text": "text transcript transcription utterance sentence annotation content value label "
        "words word token",
        "start": "start begin onset tmin xmin from",
        "end": "end stop offset finish tmax xmax to",
        "duration": "duration dur length",
        "speaker": "speaker speaker_name speaker_id speaker_label participant spk who name role",
        "tier": "tier tier_name type",
    },
    required=(),
)

_Row = tuple[int, list[str]]

_TIME = re.compile(
    r"-?(?:(?:\d{1,4}:){1,3}\d\d?|\d{1,12})(?:[.,]\d{1,20})?(?:[eE][-+]?\d\d?)?(?: ?m?s)?", re.A
)
# Such as "Begin Time - ss.msec", "start_ms" or "End (s)".
_UNIT_OF_A_HEADING = re.compile(
    r"(?<=[a-z]{2})[ _]?(time|[ _(\[](s|ms|sec|milli)|(?<=[a-z])Ms).*", re.I
)
_MILLISECONDS = re.compile(r"(?<![a-z.])(ms|msecs?|millis\w*)(?![a-z])", re.IGNORECASE)
_FILE = re.compile(r".+\.(wav|mp[34]|m4a|flac|ogg|opus|eaf|textgrid)", re.IGNORECASE)
_PROSE_COMMA = "\ue000"
_SAMPLE = 200
# In seconds for each word: no stretch of speech is slower, and nearly all are faster.
_SLOWEST, _SLOW = 30, 2


def read_table(text: str, place: str, is_table: bool = False) -> list[Stretch]:
    """Nothing if the text is prose. With `is_table` it may be so only if it has one column."""
    # Audacity writes a label's frequencies after a backslash, and numpy a header as a comment.
    text = re.sub(r"(?m)^\\\s.*|^#(?=\w*[\t,;|])", "", text)
    lines = text.split("\n")
    sample = list(itertools.islice(filter(str.strip, lines), _SAMPLE))
    for delimiter in DELIMITERS:
        if _is_table(_rows(sample, delimiter), delimiter):
            return stretches_of(*_header_and_body(_rows(lines, delimiter)), place)
    divided = max(sum(delimiter in line for line in sample) for delimiter in "\t;,")
    if is_table and 2 * divided > len(sample) > 1 and not any(", " in line for line in sample):
        raise _unclear(place, "none of its columns is named as the text")
    return []


def stretches_of(header: Sequence[str], rows: Sequence[_Row], place: str) -> list[Stretch]:
    width = max(len(header), *(len(cells) for _, cells in rows), 0)
    if width > _SAMPLE:
        raise _unclear(place, f"it has {width:,} columns")
    columns = list(zip(*([*cells, *[""] * (width - len(cells))] for _, cells in rows), strict=True))
    if not columns:
        raise InputError(f"{place}: is a table with no rows. Write what was said.")
    named = _named(header)
    timed = [n for n, column in enumerate(columns) if _holds_times(column)]
    if "text" not in named or (named["text"] in timed and "start" not in named):
        named.pop("text", None)
        named = _text_columns(columns, header, {*timed, *named.values()}, place) | named
    timed = [n for n in timed if n != named.get("text")]
    if "start" not in named:
        named |= _time_columns(columns, timed, place)
    cells = {name: columns[n] for name, n in named.items()}
    if "text" not in cells:  # ELAN can export each tier as a column.
        tiers = [n for n, name in enumerate(header) if name and n not in (*timed, *named.values())]
        whose = [next((n for n in tiers if columns[n][row]), tiers[0]) for row in range(len(rows))]
        cells["text"] = tuple(columns[n][row] for row, n in enumerate(whose))
        cells["speaker"] = tuple(header[n] for n in whose)
    unit = header[named["start"]] if named.get("start", len(header)) < len(header) else ""
    times = _times(cells, [number for number, _ in rows], unit, place)
    speakers, tiers_named = (cells.get(name, [""] * len(rows)) for name in ("speaker", "tier"))
    parts = zip(cells["text"], speakers, times, tiers_named, strict=True)
    return [Stretch(said, who or tier or None, at, tier or None) for said, who, at, tier in parts]


def _rows(lines: Sequence[str], delimiter: str) -> list[_Row]:
    if delimiter == " ":
        return [(n, _between_spaces(line)) for n, line in enumerate(lines, 1) if line.strip()]
    # A comma with a space after it belongs to the text, unless the times are divided so too.
    if delimiter == "," and not any(re.search(r"\d, +\d+[.:,]", line) for line in lines[:_SAMPLE]):
        lines = [re.sub(r"(?<=[^\d\"]),(?= )", _PROSE_COMMA, line) for line in lines]
    rows = [
        (number, [cell.replace(_PROSE_COMMA, ",") for cell in cells])
        for number, cells in split_rows(lines, delimiter)
        if any(map(str.isalnum, "".join(cells)))
    ]
    # Cells beyond those that the table always has are the rest of a text that holds the delimiter.
    header, body = _header_and_body(rows)
    filled = [len(cells) for _, cells in body if any(map(_TIME.fullmatch, cells)) and cells[-1]]
    width = max(min(filled, default=0), len(header))
    if delimiter == "\t" or not width:
        return rows
    return [
        (n, [*cells[: width - 1], f"{delimiter} ".join(filter(None, cells[width - 1 :]))])
        if cells[width:] and not _TIME.fullmatch(cells[width - 1])
        else (n, cells)
        for n, cells in rows
    ]


def _between_spaces(line: str) -> list[str]:
    """What stands before the times, each of those, and the rest, less the confidence of a CTM."""
    fields = line.split()
    kinds = "".join("t" if _is_precise(f) else "i" if _TIME.fullmatch(f) else "w" for f in fields)
    if not (times := re.search("tt+", kinds) or re.search("[it]{2}", kinds)):
        return ["", *fields] if "start" in _named(fields[:1]) else fields
    start, end = times.span()
    last = -1 if kinds[end:] == "wt" and kinds[:start] == "wi" else None
    return [" ".join(fields[:start]), *fields[start:end], " ".join(fields[end:last])]


def _is_table(rows: Sequence[_Row], delimiter: str) -> bool:
    header, body = _header_and_body(rows)
    named, cells = _named(header), [row for _, row in body]
    if "text" in named and len(named) > 1 and (delimiter != " " or "start" in named):
        return True
    # A label may be empty.
    labelled = [row for row in cells if sum(map(bool, row)) > 2 or not _has_adjacent_times(row)]
    timed = [row for row in labelled if _has_adjacent_times(row)]
    times = [cell for row in timed for cell in row if _TIME.fullmatch(cell)]
    has_letters = any(re.search(r"[^\W\d]", "".join(row)) for row in timed)
    if delimiter != " " and cells[1:] and all(_is_precise(row[0]) for row in cells):
        return any(row[1:] for row in cells)
    if 2 * len(timed) > len(labelled) and has_letters:
        # "1, 2, buckle my shoe" has whole numbers too, and "It costs 1.50 2.50" has others.
        is_doubtful = len(timed) <= 0.7 * len(labelled) or (timed[0][0] and not timed[1:])
        if delimiter == " " and is_doubtful:
            return False
        return delimiter == "\t" or any(len(time) > 2 for time in times)
    if delimiter != "\t" or len(cells) < 3 or any(len(row) < 2 for row in cells):
        return False
    # With no times: who speaks, and then what is said.
    speakers = {row[-2] for row in cells}
    has_turns = 1 < len(speakers) < len(cells) and all(re.match(r"[^\W\d]", s) for s in speakers)
    has_turns &= not any(map(_is_speech, speakers))
    return has_turns and 2 * sum(_is_speech(row[-1]) for row in cells) > len(cells)


def _is_precise(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell)) and not cell.isdigit()


def _has_adjacent_times(cells: Sequence[str]) -> bool:
    are_times = [bool(_TIME.fullmatch(cell)) for cell in cells if cell]
    return sum(map(_is_precise, cells)) > 1 or any(map(all, itertools.pairwise(are_times)))


def _header_and_body(rows: Sequence[_Row]) -> tuple[list[str], list[_Row]]:
    """Without any title above them, and without the header's repeats in a joined file."""
    top = [cells for _, cells in rows[:LINES_BEFORE_HEADER]]
    first = next((n for n, cells in enumerate(top) if _has_adjacent_times(cells)), None)
    above = top if first is None else top[:first]
    headed = next((n for n, cells in enumerate(above) if len(_named(cells)) > 1), None)
    # A first row that lacks one of its times is no title.
    while first and any(map(_TIME.fullmatch, top[first - 1])):
        filled, below = ([n for n, c in enumerate(top[row]) if c] for row in (first - 1, first))
        if len(filled) < max(2, len(below) - 1) or filled[-1] < below[-1]:
            break
        first -= 1
    if headed is not None:
        header, first = top[headed], headed + 1 if first is None else first
    else:
        header = top[first - 1] if first and len(top[first - 1]) >= len(top[first]) else []
    return header, [row for row in rows[first:] if row[1] != header]


def _named(header: Sequence[str]) -> dict[str, int]:
    return COLUMNS.among(_UNIT_OF_A_HEADING.sub("", name[:80]) for name in header) or {}


def _holds_times(column: Sequence[str]) -> bool:
    return 2 * sum(bool(_TIME.fullmatch(cell)) for cell in column) > sum(map(bool, column))


def _is_speech(cell: str) -> bool:
    return len(cell.split()) > 3 or bool(re.fullmatch(r"(?s)(?!#).*\w{2}[.?!]\W?", cell))


def _text_columns(
    columns: Sequence[Sequence[str]], header: Sequence[str], taken: set[int], place: str
) -> dict[str, int]:
    """The text, the speaker and the tier. Nothing if each of several columns is a speaker's."""
    last = "".join(columns[-1])
    if len(taken) > 2 and not header and (last.isdigit() or re.search(r"[^\W\d]{3}", last)):
        spare = len(taken) == len(columns) or not last.isdigit()  # The text may be numerals.
        taken -= {len(columns) - 1} if spare else set()
    wordy = [
        n
        for n, column in enumerate(columns)
        if n not in taken and any(column) and not all(_FILE.fullmatch(c) for c in column if c)
    ]
    if not wordy:
        raise _unclear(place, "none of its columns holds words")
    filled = zip(*(map(bool, columns[n]) for n in wordy), strict=True)
    if wordy[1:] and len(header) > wordy[-1] and all(sum(row) <= 1 for row in filled):
        return {}
    variety = {n: len(set(columns[n])) for n in wordy}
    texts = [n for n in wordy if any(map(_is_speech, columns[n]))]
    texts = texts or [n for n in wordy if variety[n] == max(variety.values())]
    texts = [n for n in texts if texts[1:] and n > max(taken, default=-1)] or texts
    if texts[1:]:
        listed = " and ".join(f'{n + 1} ("{max(columns[n], key=len)[:30]}")' for n in texts)
        raise _unclear(place, f"each of the columns {listed} could be the text")
    # FAVE has the speaker's code and then the name, as ELAN has the tier and then its participant.
    labels = [n for n in wordy if n != texts[0] and 2 * columns[n].count("") < len(columns[n])]
    labels = [n for n in labels if variety[n] < len(columns[n]) or variety[n] < 5]
    return {"text": texts[0]} | dict(zip(("speaker", "tier"), labels[1::-1], strict=False))


def _time_columns(columns: Sequence[Sequence[str]], timed: list[int], place: str) -> dict[str, int]:
    """The start, and the end or else the duration. ELAN may write each in several notations."""
    values = {n: [_seconds(cell) or 0 for cell in columns[n]] for n in timed}
    counters = [n for n in timed if all(b - a == 1 for a, b in itertools.pairwise(values[n]))]
    if len(timed) > 2 and len(timed) - len(counters) >= 2:
        timed = [n for n in timed if n not in counters]
    if len(timed) < 2:
        return {}
    notation = {n: "real" if any(v % 1 for v in values[n]) else "whole" for n in timed}
    notation |= {n: "clock" for n in timed if ":" in "".join(columns[n])}

    def mostly(truths: Iterable[bool]) -> bool:
        return sum(1 if truth else -3 for truth in truths) >= 0

    def preference(pair: tuple[int, int]) -> tuple[bool, ...]:
        return notation[pair[0]] != notation[pair[1]], values[pair[0]] == values[pair[1]]

    pairs = sorted(itertools.combinations(timed[:16], 2), key=preference)
    for first, second in pairs:
        if mostly(map(operator.le, values[first], values[second])):
            return {"start": first, "end": second}
    first, second = pairs[0]
    turns = list(zip(values[first], values[second], values[first][1:], strict=False))
    if turns and mostly(start + length <= following + 0.02 for start, length, following in turns):
        return {"start": first, "duration": second}
    if turns and mostly(map(operator.gt, values[first], values[second])):
        return {"start": second, "end": first}
    raise _unclear(place, f"columns {first + 1} and {second + 1} are not a start and a later end")


def _times(
    cells: Mapping[str, Sequence[str]], numbers: Sequence[int], heading: str, place: str
) -> list[tuple[Seconds, Seconds] | None]:
    """None for a point, which says nothing of its end, and for all if the unit cannot be told."""
    ends = cells.get("end") or cells.get("duration")
    if "start" not in cells or not ends:
        return [None] * len(numbers)
    spans, paces = list[tuple[float, float] | None](), list[float]()
    for number, *written, text in zip(numbers, cells["start"], ends, cells["text"], strict=True):
        start, end = map(_seconds, written)
        if any(cell and not _TIME.fullmatch(cell) for cell in written):
            raise InputError(
                f"{place}:{number}: has no times where the other rows do. "
                "Write its start, its end and its text in their columns."
            )
        if start is None or end is None or (end := end + start * ("end" not in cells)) == start:
            spans.append(None)
        else:
            spans.append((start, end))
            paces.append((end - start) / max(len(text.split()), 1))
    pace, per_second = median(paces or [0]), 1
    if not re.search("[:s]", "".join(cells["start"])):
        if _MILLISECONDS.search(heading) or _SLOWEST < pace < 1000 * _SLOW:
            per_second = 1000
        elif pace > _SLOWEST:  # Samples, or HTK's 100 ns.
            return [None] * len(numbers)
    return [span and (span[0] / per_second, span[1] / per_second) for span in spans]


def _seconds(cell: str) -> float | None:
    if not _TIME.fullmatch(cell):
        return None
    return clock_seconds(cell.rstrip(" ms")) / (1000 if cell.endswith("ms") else 1)


def _unclear(place: str, cause: str) -> InputError:
    return InputError(
        f"{place}: is a table, but {cause}. Name the columns in a first line, as in: "
        "speaker,start,end,text"
    )
