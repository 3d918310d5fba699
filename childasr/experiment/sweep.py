"""Telling the jobs of a sweep apart, and comparing them when it ends."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from hydra.types import RunMode
from omegaconf import DictConfig
from rich.console import Console

from childasr.errors import OutputError
from childasr.experiment.results import read_results
from childasr.runtime.files import write_whole

RESULTS, REPORT, COMPARISON = "results.json", "report.html", "comparison.txt"
_LONGEST_LABEL = 80


def other_folder() -> str:
    key = "hydra.sweep.dir" if HydraConfig.get().mode == RunMode.MULTIRUN else "hydra.run.dir"
    return f"Nothing was changed. Choose another folder with {key}=DIR"


def refusal(path: Path, reason: str) -> OutputError:
    return OutputError(f"{path}: {reason}. {other_folder()}, or add overwrite=true.")


def job_label(overrides: str) -> str:
    """Swept overrides as part of a folder's name, which is how TensorBoard names a run."""
    without_folders = re.sub(r"=[^=,]*[/\\]", "=", overrides)
    return re.sub(r"[^\w.,=+-]", "", without_folders)[-_LONGEST_LABEL:]


def labelled_by_what_varies(arguments: Sequence[str]) -> list[str]:
    """A sweep's arguments, with an override that keeps what all jobs share out of their names."""
    overrides = [text for text in arguments if "=" in text and not text.startswith("-")]
    parsed = OverridesParser.create().parse_overrides(overrides)
    fixed = ",".join(repr(item.key_or_group) for item in parsed if not item.is_sweep_override())
    # Hydra wants all overrides side by side, before or after its flags.
    place = arguments.index(overrides[0]) if overrides else len(arguments)
    added = f"hydra.job.config.override_dirname.exclude_keys=[{fixed}]"
    return [*arguments[:place], added, *arguments[place:]]


class Comparison(Callback):
    """Prints one table of a sweep's finished jobs, saves it, and writes a page of plots."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        self._folder = Path(config.hydra.sweep.dir)
        self._earlier = self._results()
        if self._earlier:
            _protect(self._folder, {path.parent for path in self._earlier}, config)

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        # Imported here, as Hydra makes this callback for every call, even for --help.
        from childasr.experiment.report.page import write_sweep_report
        from childasr.experiment.report.table import sweep_table

        written = self._results()
        fresh = [path for path in written if written[path] != self._earlier.get(path)]
        # Jobs that run side by side finish in any order, so go by the number in a folder's name.
        fresh.sort(key=lambda job: (int(re.sub(r"\D.*", "", job.parent.name) or 0), written[job]))
        jobs = {label: (path.parent, read_results(path)) for path, label in _labels(fresh).items()}
        console = Console(record=True)
        console.print(sweep_table({label: results.rows for label, (_, results) in jobs.items()}))
        write_whole(self._folder / COMPARISON, console.export_text())
        if len(jobs) > 1:
            write_sweep_report(self._folder / REPORT, jobs)
        for temporary in self._folder.glob(".*.partial"):  # Of a sweep that was killed.
            temporary.unlink()

    def _results(self) -> dict[Path, int]:
        return {path: path.stat().st_mtime_ns for path in self._folder.rglob(RESULTS)}


def _protect(folder: Path, finished: set[Path], config: DictConfig) -> None:
    """Refuse the whole sweep before it writes anything, if any job would be refused."""
    from childasr.experiment.run import check_folder

    loader = GlobalHydra.instance().config_loader()
    params = config.hydra.sweeper.get("params") or {}
    swept = [f"{key}={values}" for key, values in params.items()]
    parsed = OverridesParser.create().parse_overrides([*swept, *config.hydra.overrides.task])
    for number, overrides in enumerate(BasicSweeper.split_arguments(parsed, None)[0]):
        job = loader.load_sweep_config(config, overrides)
        job.hydra.job.id = job.hydra.job.num = number
        HydraConfig.instance().set_config(job)
        path = folder / str(job.hydra.sweep.subdir)
        finished.discard(path)
        if path.exists():
            check_folder(job, path)
    compared = any((folder / name).exists() for name in (COMPARISON, REPORT))
    if finished and compared and job.overwrite is not True:
        reason = f"holds finished work that is no job of this sweep, such as {min(finished).name}"
        raise refusal(folder, reason)


def _labels(results: Sequence[Path]) -> dict[Path, str]:
    """Each job's overrides as typed, or else its folder, less what all of several jobs share."""
    jobs: dict[Path, list[str]] = {}
    for path in results:
        typed = path.parent / ".hydra" / "overrides.yaml"
        jobs[path] = (typed.exists() and yaml.safe_load(typed.read_bytes())) or [path.parent.name]
    shared = set.intersection(*map(set, jobs.values())) if len(jobs) > 1 else set()
    return {path: " ".join(o for o in own if o not in shared) for path, own in jobs.items()}
