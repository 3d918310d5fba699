"""Telling the jobs of a sweep apart, and comparing them when it ends."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

from childasr.experiment.results import read_results
from childasr.experiment.table import sweep_table
from childasr.files import write_whole

_LONGEST_LABEL = 80


def job_label(overrides: Sequence[str]) -> str:
    """The overrides as part of a folder's name, which is how TensorBoard names a run."""
    label = ",".join(override for override in overrides if not re.search(r"[/\\]", override))
    return re.sub(r"[^\w.,=+-]", "", label)[-_LONGEST_LABEL:]


class Comparison(Callback):
    """Prints one table of a sweep's finished jobs, and saves it as `comparison.txt`."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._folder = Path(config.hydra.sweep.dir)
        self._earlier = self._results()

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        results = self._results()
        fresh = [path for path in results if results[path] != self._earlier.get(path)]
        jobs = {path: _overrides(path.parent) for path in sorted(fresh, key=results.__getitem__)}
        table = sweep_table({label: read_results(path) for path, label in _labels(jobs).items()})
        console = Console(record=True)
        console.print(table)
        write_whole(self._folder / "comparison.txt", console.export_text())

    def _results(self) -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in self._folder.rglob("results.json")}


def _overrides(folder: Path) -> list[str]:
    path = folder / ".hydra" / "overrides.yaml"
    return [str(item) for item in OmegaConf.load(path)] if path.exists() else [folder.name]


def _labels(jobs: Mapping[Path, list[str]]) -> dict[Path, str]:
    """Each job's overrides, less those that all of several jobs share."""
    return {
        path: " ".join(o for o in own if len(jobs) == 1 or any(o not in j for j in jobs.values()))
        for path, own in jobs.items()
    }
