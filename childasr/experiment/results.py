"""`results.json`, which users' scripts read."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from types import UnionType
from typing import Any, TypeAlias, TypeVar, get_args

from childasr.errors import InputError
from childasr.runtime.files import write_whole

Interval: TypeAlias = tuple[float, float]

_FORMAT = 1
_RERUN = "Run the experiment again to write it afresh."


@dataclass(frozen=True)
class Row:
    """One system's errors in one task, for one group of speakers. Rates are in per cent."""

    system: str
    task: str
    part: str
    group: str
    errors: int
    total: int
    error_rate: float
    interval: Interval | None
    """95%, by resampling speakers; fewer than six give none."""
    substitutions: int
    deletions: int
    insertions: int
    seconds: float
    """The time taken to recognise the whole part, whatever the group."""
    utterances: int
    speakers: int
    baseline: str | None = None
    difference: float | None = None
    """This error rate less the baseline's on the same utterances; negative is better."""
    difference_interval: Interval | None = None
    models: int | None = None
    """The number of HMMs of an articulatory tier."""

    @property
    def correct(self) -> float:
        """The share of the reference that was recognised, whatever was inserted."""
        return 100 - 100 * (self.substitutions + self.deletions) / max(self.total, 1)

    @property
    def accuracy(self) -> float:
        """100 less the error rate."""
        return 100 - self.error_rate

    @property
    def differs(self) -> bool | None:
        """Whether the paired interval excludes zero; None if there is no such interval."""
        if self.difference_interval is None:
            return None
        low, high = self.difference_interval
        return not low <= 0 <= high


@dataclass(frozen=True)
class Measure:
    """One figure of a study, for one system and group of speakers."""

    system: str
    name: str
    part: str
    group: str
    value: float
    interval: Interval | None
    count: int
    """Of the phones, words or utterances that it rests on."""


Entry = TypeVar("Entry", Row, Measure)


@dataclass(frozen=True)
class Results:
    """All that a run's `results.json` holds."""

    rows: tuple[Row, ...]
    measures: tuple[Measure, ...]
    training_seconds: Mapping[str, float]
    """By system: the time of its own stages, when they were first run."""
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    """All that the run warned of, such as a setting or a step that had no effect."""


def write_results(results: Results, path: Path) -> None:
    rows = [asdict(r) | {"correct": r.correct, "accuracy": r.accuracy} for r in results.rows]
    content = {"format": _FORMAT, **asdict(results), "rows": rows}
    write_whole(path, json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def read_results(path: Path | str) -> Results:
    """Read a run's `results.json`, passing over any keys that a later version added."""
    path = Path(path)
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {_RERUN}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON ({error}). {_RERUN}") from error
    version = content.get("format") if isinstance(content, dict) else None
    if isinstance(version, int) and version > _FORMAT:
        raise InputError(
            f"{path}: has format {version}, and this version reads format {_FORMAT}. "
            "Upgrade childasr."
        )
    if version != _FORMAT or not isinstance(content.get("rows"), list):
        raise InputError(f'{path}: is not a results file, with "format" and "rows". {_RERUN}')
    measures, seconds = content.get("measures", []), content.get("training_seconds", {})
    if not isinstance(measures, list):
        raise InputError(f'{path}: has no valid "measures". {_RERUN}')
    if not (isinstance(seconds, dict) and all(_fits(time, float) for time in seconds.values())):
        raise InputError(f'{path}: has no valid "training_seconds". {_RERUN}')
    warnings = content.get("warnings", [])
    if not (isinstance(warnings, list) and all(_fits(warning, str) for warning in warnings)):
        raise InputError(f'{path}: has no valid "warnings". {_RERUN}')
    rows = _entries(path, Row, content["rows"])
    return Results(rows, _entries(path, Measure, measures), seconds, warnings=tuple(warnings))


def _entries(path: Path, kind: type[Entry], entries: list[object]) -> tuple[Entry, ...]:
    read = []
    for number, entry in enumerate(entries, 1):
        values: dict[str, Any] = {}
        for column in fields(kind):
            value = entry.get(column.name) if isinstance(entry, dict) else None
            if not _fits(value, column.type):
                place = f"{kind.__name__.lower()} {number}"
                raise InputError(f'{path}: {place} has no valid "{column.name}". {_RERUN}')
            values[column.name] = tuple(value) if isinstance(value, list) else value
        read.append(kind(**values))
    return tuple(read)


def _fits(value: object, kind: object) -> bool:
    if isinstance(kind, UnionType):
        return any(_fits(value, option) for option in get_args(kind))
    if kind == Interval:
        return isinstance(value, list) and len(value) == 2 and all(_fits(v, float) for v in value)
    if kind is float:
        return type(value) is int or (type(value) is float and math.isfinite(value))
    return type(value) is kind
