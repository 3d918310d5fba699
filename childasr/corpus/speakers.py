"""Speakers' ages and sexes, from Kaldi's `spk2age` and `spk2gender`."""

import logging
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Literal, TypeVar

from childasr.text.tables import abridged, read_rows

logger = logging.getLogger(__name__)

_Value = TypeVar("_Value")
_UNKNOWN = {"", "-", "?", "na", "n/a", "nan", "none", "null", "unknown", "u", "x", "other"}
_SEXES: dict[str, Literal["f", "m"]] = {
    "f": "f",
    "female": "f",
    "girl": "f",
    "m": "m",
    "male": "m",
    "boy": "m",
}


def read_ages(folders: Sequence[Path]) -> dict[str, float]:
    """Ages in years, written as `7`, `7.5` or `7;6`. A later folder overrides an earlier one."""
    return _read(folders, "spk2age", _age, "Write years, as in 7 or 7.5")


def read_sexes(folders: Sequence[Path]) -> dict[str, Literal["f", "m"]]:
    return _read(folders, "spk2gender", _SEXES.get, "Write f or m")


def _read(
    folders: Sequence[Path], name: str, parse: Callable[[str], _Value | None], remedy: str
) -> dict[str, _Value]:
    values, unread = {}, []
    paths = [folder / (name + suffix) for folder in folders for suffix in ("", ".txt", ".csv")]
    for path in filter(Path.exists, paths):
        for number, line in read_rows(path):
            # A speaker's folder may have spaces in its name, which its id has as underscores.
            speaker, *rest = line.split("\t" if "\t" in line else None, maxsplit=1)
            written = "".join(rest).strip()
            if (value := parse(written.lower())) is not None:
                values["_".join(speaker.split())] = value
            elif written.lower() not in _UNKNOWN:
                unread.append(f'{path}:{number}: "{written}"')
    if unread:
        logger.warning(f"{abridged(unread)}: not understood, so taken as unknown. {remedy}.")
    return values


def _age(text: str) -> float | None:
    if match := re.fullmatch(r"(\d{1,2});(0?\d|1[01])(\.\d+)?", text):
        return int(match[1]) + int(match[2]) / 12
    if re.fullmatch(r"(\d{1,2}|1[01]\d)([.,]\d+)?", text):
        return float(text.replace(",", "."))
    return None
