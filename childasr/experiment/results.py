"""`results.json`, which users' scripts read."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import TypeAlias

from pydantic import TypeAdapter, ValidationError, with_config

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
        interval = self.difference_interval
        return None if interval is None else not interval[0] <= 0 <= interval[1]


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


@with_config({"allow_inf_nan": False})
@dataclass(frozen=True)
class Results:
    """All that a run's `results.json` holds."""

    rows: tuple[Row, ...]
    measures: tuple[Measure, ...]
    training_seconds: Mapping[str, float]
    """By system: the time of its own stages, when they were first run."""
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    """All that the run warned of, such as a setting or a step that had no effect."""
    language: str | None = field(default=None, kw_only=True)
    """Of the corpus. Results of release 0.2 name none."""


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
    whole = json.dumps({"measures": [], "training_seconds": {}} | content)
    try:
        return TypeAdapter(Results).validate_json(whole, strict=True)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f'{path}: has no valid "{key}". {_RERUN}') from error
