"""The figures behind the docs' tables, kept in the repository so that a reader can check them."""

from pathlib import Path

from benchmarks.corpus import RESULTS
from childasr.errors import InputError
from childasr.files import write_whole

KEPT = Path(__file__).parents[2] / "docs" / "results"


def kept(name: str, measured: str) -> Path:
    """The kept file. What has been measured here, at that path under RESULTS, first replaces it."""
    path, fresh = KEPT / f"{name.removeprefix('../').replace('/', '_')}.json", RESULTS / measured
    if fresh.exists():
        write_whole(path, fresh.read_text("utf-8"))
    if not path.exists():
        raise InputError(f"{fresh}: has not been measured. Run make results.")
    return path
