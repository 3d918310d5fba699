"""The feature table: each phone's value on every tier."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TypeAlias

from childasr.errors import InputError, SettingError
from childasr.text.tables import abridged, read_rows

Bundle: TypeAlias = tuple[str, ...]
"""One segment's value on each tier."""

_ENGLISH = Path(__file__).with_name("features.txt")


@dataclass(frozen=True)
class FeatureTable:
    tiers: tuple[str, ...]
    phones: tuple[str, ...]
    segments: tuple[tuple[Bundle, ...], ...]
    """For each phone: one segment, or more if it is a diphthong or an affricate."""

    def bundles(self, phones: Iterable[str]) -> list[Bundle]:
        return [bundle for phone in phones for bundle in self.segments[self._row(phone)]]

    def values(self, tier: str, phones: Iterable[str]) -> tuple[str, ...]:
        """A value for each segment, even where neighbours have the same."""
        if tier not in self.tiers:
            raise SettingError(f"There is no tier {tier!r}. Choose from: {', '.join(self.tiers)}")
        return tuple(bundle[self.tiers.index(tier)] for bundle in self.bundles(phones))

    def lacks(self, phones: Iterable[str]) -> list[str]:
        return sorted({phone for phone in phones if not self._spellings(phone)})

    def _row(self, phone: str) -> int:
        if not (known := self._spellings(phone)):
            raise InputError(f"The feature table lacks the phone {phone}. Give it a row.")
        return self._rows[known[0]]

    def _spellings(self, phone: str) -> list[str]:
        """Letter case matters only where the table makes it, as one of SAMPA would."""
        return [form for form in (phone, phone.upper(), phone.lower()) if form in self._rows]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {phone: row for row, phone in enumerate(self.phones)}


def as_scored(values: Iterable[str], merge_runs: bool) -> tuple[str, ...]:
    """With `merge_runs`, neighbours of one value count as one."""
    return tuple(value for value, _ in groupby(values)) if merge_runs else tuple(values)


def read_feature_table(path: Path | str | None = None, needed: Iterable[str] = ()) -> FeatureTable:
    """Read a heading `phone TIER TIER ...` and a row for each phone; by default, for English."""
    path = Path(path or _ENGLISH)
    rows = [(f"{path}:{number}", _cells(line)) for number, line in read_rows(path)]
    # Only in a phone does letter case mean anything.
    rows = [(place, [fields[0], *map(str.lower, fields[1:])]) for place, fields in rows]
    heading = rows[0][1] if len(rows) > 1 else []
    if len(set(heading)) != max(len(heading), 2) or not heading[0].lower().startswith("phone"):
        raise InputError(
            f"{path}: is not a feature table. Start it with a heading that names each tier once, "
            "as in: phone manner place. Then write a row for each phone."
        )
    phones: dict[str, tuple[Bundle, ...]] = {}
    for place, (phone, *cells) in rows[1:]:
        steps = [cell.split(">") for cell in cells]
        count = max(map(len, steps), default=1)
        if len(cells) != len(heading) - 1 or not all(map(all, steps)):
            raise InputError(
                f'{place}: "{phone}" needs a value for each of the {len(heading) - 1} tiers. '
                "Write none where a tier does not apply."
            )
        if {len(sequence) for sequence in steps} - {1, count}:
            raise InputError(f'{place}: the values of "{phone}" differ in their ">". Match them.')
        filled = (sequence * (count // len(sequence)) for sequence in steps)
        segments = tuple(zip(*filled, strict=True))
        if phones.setdefault(phone, segments) != segments:
            raise InputError(f'{place}: "{phone}" has an earlier row too. Keep one of them.')
    table = FeatureTable(tuple(heading[1:]), tuple(phones), tuple(phones.values()))
    if missing := table.lacks(needed):
        raise InputError(
            f"{path}: has no row for the phones {abridged(missing)}. "
            "Copy the file, add them, and name the copy with feature_table=FILE."
        )
    return table


def _cells(line: str) -> list[str]:
    """Between tabs a value may hold spaces, which hypotheses cannot."""
    line = re.sub(r" *> *", ">", re.sub(r"\s(#|;;|//)\s.*", "", line)).strip()
    return ["_".join(cell.split()) for cell in re.split(r"\t+" if "\t" in line else r"\s+", line)]
