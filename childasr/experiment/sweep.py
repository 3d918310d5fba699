"""Telling the jobs of a sweep apart, and comparing them when it ends."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

from childasr.experiment.results import Row, read_results
from childasr.files import write_whole

_LONGEST_LABEL = 80


def job_label(overrides: str) -> str:
    """Swept overrides as part of a folder's name, which is how TensorBoard names a run."""
    without_folders = re.sub(r"=[^=,]*[/\\]", "=", overrides)
    return re.sub(r"[^\w.,=+-]", "", without_folders)[-_LONGEST_LABEL:]


def labelled_by_what_varies(arguments: Sequence[str]) -> list[str]:
    """A sweep's arguments, with an override that keeps what all jobs share out of their names."""
    overrides = [each for each in arguments if "=" in each and not each.startswith("-")]
    parsed = OverridesParser.create().parse_overrides(overrides)
    fixed = ",".join(repr(each.key_or_group) for each in parsed if not each.is_sweep_override())
    # Hydra wants all overrides side by side, before or after its flags.
    place = arguments.index(overrides[0]) if overrides else len(arguments)
    added = f"hydra.job.config.override_dirname.exclude_keys=[{fixed}]"
    return [*arguments[:place], added, *arguments[place:]]


class Comparison(Callback):
    """Prints one table of a sweep's finished jobs, saves it, and writes a page of plots."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._folder = Path(config.hydra.sweep.dir)
        self._earlier = self._results()

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        from childasr.experiment.report.table import sweep_table  # As in `_write_page`.

        results = self._results()
        fresh = [path for path in results if results[path] != self._earlier.get(path)]
        jobs = {path: _overrides(path.parent) for path in sorted(fresh, key=results.__getitem__)}
        runs = {label: read_results(path).rows for path, label in _labels(jobs).items()}
        console = Console(record=True)
        console.print(sweep_table(runs))
        write_whole(self._folder / "comparison.txt", console.export_text())
        if len(runs) > 1:
            _write_page(runs, self._folder / "report.html")

    def _results(self) -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in self._folder.rglob("results.json")}


def _write_page(runs: Mapping[str, Sequence[Row]], path: Path) -> None:
    # Imported here, as Hydra makes this callback for every call, even for --help.
    from childasr.experiment.report import write_report
    from childasr.experiment.report.sweep import sweep_plot

    rows = [replace(r, system=f"{r.system}, {job}") for job, own in runs.items() for r in own]
    parts = [part for part in ("test", "dev") if any(row.part == part for row in rows)]
    write_report(
        path,
        title="Sweep",
        credit="Each job's folder has a report of its own, which names the corpus.",
        rows=sorted((r for r in rows if r.group == "all"), key=lambda r: r.system.split(",")[0]),
        outcomes=[],
        plots=[sweep_plot(runs, part) for part in parts],
        settings="\n".join(runs),
    )


def _overrides(folder: Path) -> list[str]:
    path = folder / ".hydra" / "overrides.yaml"
    return [str(item) for item in OmegaConf.load(path)] if path.exists() else [folder.name]


def _labels(jobs: Mapping[Path, list[str]]) -> dict[Path, str]:
    """Each job's overrides, less those that all of several jobs share."""
    return {
        path: " ".join(o for o in own if len(jobs) == 1 or any(o not in j for j in jobs.values()))
        for path, own in jobs.items()
    }
