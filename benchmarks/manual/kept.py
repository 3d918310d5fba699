"""The figures behind the docs' tables, kept in the repository so that a reader can check them."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.corpus import RESULTS
from childasr.errors import InputError
from childasr.runtime.files import write_whole

KEPT = Path(__file__).parents[2] / "docs" / "results"


def kept(name: str, measured: str) -> Path:
    """The kept file. What has been measured here, at that path under RESULTS, first replaces it."""
    path, fresh = KEPT / f"{name.replace('/', '_')}.json", RESULTS / measured
    if fresh.exists():
        write_whole(path, fresh.read_text("utf-8"))
    if not path.exists():
        raise InputError(f"{fresh}: has not been measured. Run make results.")
    return path


def is_fresh(measured: str) -> bool:
    return (RESULTS / measured).exists()


def derived(run: str, key: str, compute: Callable[[], Any]) -> Any:
    """A figure that needs more of a run than its `results.json`, such as its hypotheses. It is
    computed if the run is at hand, and kept beside the run's results."""
    path = KEPT / f"{run.replace('/', '_')}_derived.json"
    figures = json.loads(path.read_bytes()) if path.exists() else {}
    if is_fresh(f"{run}/results.json"):
        figures[key] = json.loads(json.dumps(compute()))
        write_whole(path, json.dumps(figures, indent=1, sort_keys=True) + "\n")
    if key not in figures:
        raise InputError(f"{RESULTS / run}: has not been run. Run make results.")
    return figures[key]
