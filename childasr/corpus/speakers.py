"""Speakers' ages and sexes, from Kaldi's `spk2age` and `spk2gender` or a table with a header."""

import logging
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, TypedDict

from childasr.corpus.naming import identifier
from childasr.corpus.utterance import ADULT_AGE
from childasr.text.records import Columns, NamedRow, read_records
from childasr.text.tables import abridged, read_rows

logger = logging.getLogger(__name__)

SPEAKER_HEADINGS = {
    "speaker": "speaker speaker_id spk_id spk speaker_name client_id child_id child participant_id "
    "participant subject_id subject student_id student reader_id reader talker",
    "age": "age age_years age_in_years age_yrs years speaker_age child_age age_group age_bucket",
    "months": "age_months age_in_months months",
    "sex": "sex gender speaker_sex speaker_gender",
}
_COLUMNS = Columns(
    SPEAKER_HEADINGS | {"speaker": SPEAKER_HEADINGS["speaker"] + " id name"}, required=["speaker"]
)
_TABLE = re.compile(
    r"(speakers|participants|spk2age|spk2gender)(\.txt|\.csv|\.tsv)?", re.IGNORECASE
)
_KALDI_COLUMNS = {"spk2age": "age", "spk2gender": "sex"}
_UNKNOWN = {"", "-", "?", "na", "n/a", "nan", "none", "null", "unknown", "u", "x", "other"}
# Common Voice's answers that say neither child nor adult, and neither female nor male.
_UNDECIDED = {"teens", "do_not_wish_to_say", "non-binary", "transgender", "intersex"}


class Traits(TypedDict, total=False):
    """The fields of an `Utterance` that describe its speaker."""

    age: float
    age_group: Literal["child", "adult"]
    sex: Literal["f", "m"]


_SEXES: dict[str, Traits] = {
    **dict.fromkeys(["f", "female", "girl", "woman", "female_feminine"], Traits(sex="f")),
    **dict.fromkeys(["m", "male", "boy", "man", "male_masculine"], Traits(sex="m")),
}


def speaker_key(name: str) -> str:
    """The same for `Anna B.` and `anna_b`, and for `007` and the `7` that a spreadsheet makes."""
    folded = identifier(unicodedata.normalize("NFKC", name)).casefold().rstrip(".")
    return folded.lstrip("0") if folded.isdigit() else folded


def read_speakers(folders: Sequence[Path]) -> Callable[[str], Traits]:
    """What is known of a speaker, from the folders' tables. A later folder overrides."""
    speakers: dict[str, Traits] = {}
    unread: list[str] = []
    for folder in dict.fromkeys(folders):
        for path in sorted(path for path in folder.iterdir() if _TABLE.fullmatch(path.name)):
            for cells, number in _records(path) if path.is_file() else ():
                traits = parse_traits(cells, f"{path}:{number}", unread)
                speakers.setdefault(identifier(cells["speaker"]), {}).update(traits)
    warn_of_unread(unread)
    by_key = {speaker_key(name): traits for name, traits in speakers.items() if name}
    return lambda name: speakers.get(name, by_key.get(speaker_key(name), {}))


def parse_traits(cells: Mapping[str, str], place: str, unread: list[str]) -> Traits:
    """What a row says of its speaker. A cell that is not understood is added to `unread`."""
    traits = Traits()
    for column, parse in (("months", _months), ("age", _age), ("sex", _SEXES.get)):
        written = cells.get(column, "").lower()
        if (parsed := parse(written)) is not None:
            traits.update(parsed)
        elif written not in _UNKNOWN and written not in _UNDECIDED:
            unread.append(f'{place}: "{cells[column]}"')
    return traits


def warn_of_unread(unread: Sequence[str]) -> None:
    if unread:
        logger.warning(
            f"{abridged(unread)}: not understood, so taken as unknown. "
            "Write an age in years, as in 7 or 7.5, and a sex as f or m."
        )


def _records(path: Path) -> Iterator[NamedRow]:
    problems: list[str] = []
    records = read_records(path, _COLUMNS, problems)
    if problems:
        logger.warning(abridged(problems, "\n"))
    if records and len(records[0].cells) > 1:
        yield from records
    elif column := _KALDI_COLUMNS.get(path.stem.lower()):
        for number, line in read_rows(path):
            # Before a tab, a space is part of the speaker's name.
            speaker, value, *_ = [*line.split("\t" if "\t" in line else None), ""]
            if "\t" not in line and re.fullmatch(r"\S+\s+\S+\s+(\d|mo).*", line):
                value = line.removeprefix(speaker)  # As in "84 months": no further column.
            yield NamedRow({"speaker": " ".join(speaker.split()), column: value.strip()}, number)
    else:
        logger.warning(
            f"{path}: has no header that names a speaker and an age or sex, so is not used. "
            "Begin it with: speaker,age,sex"
        )


def _age(text: str) -> Traits | None:
    """Years as `7`, `7.5` or `7;6`, or a band such as `5-7`, `twenties` or `child`."""
    text = re.sub(r"\s*(years?( old)?|yrs?|y)$", "", text) if text[:1].isdigit() else text
    if match := re.fullmatch(r"(\d{1,2});(0?\d|1[01])?(\.\d*)?", text):
        return {"age": int(match[1]) + int(match[2] or 0) / 12}
    if re.fullmatch(r"(\d{1,2}|1[01]\d)([.,]\d+)?", text):
        return {"age": float(text.replace(",", "."))}
    if match := re.fullmatch(r"(\d+\S*)\s*(months?|mos?)", text):
        return _months(match[1])
    if match := re.fullmatch(r"(\d{1,2})(?:\s*[-\u2013]\s*(\d{1,2})|\+)", text):
        if int(match[1]) >= ADULT_AGE:
            return {"age_group": "adult"}
        return {"age_group": "child"} if int(match[2] or ADULT_AGE) < ADULT_AGE else {}
    if text == "child":
        return {"age_group": "child"}
    return {"age_group": "adult"} if re.fullmatch(r"adult|[a-z]+ties", text) else None


def _months(text: str) -> Traits | None:
    is_number = re.fullmatch(r"\d{1,4}([.,]\d+)?", text)
    return {"age": float(text.replace(",", ".")) / 12} if is_number else None
