"""Comparing the jobs of a sweep: the best on dev, and the plot of error against the setting."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from childasr.experiment.report.plot import Panel, Plot, chart, literal
from childasr.experiment.results import Row


class Job(NamedTuple):
    """One job's result for one system and task."""

    label: str
    rows: Mapping[str, Row]
    """By part."""
    best_on_dev: bool


def sweep_sections(runs: Mapping[str, Sequence[Row]]) -> dict[tuple[str, str], list[Job]]:
    """The jobs under each system and task. All that tie for the lowest dev error are best."""
    grouped: dict[tuple[str, str], dict[str, dict[str, Row]]] = {}
    for label, rows in runs.items():
        for row in rows:
            if row.group == "all":
                grouped.setdefault((row.system, row.task), {}).setdefault(label, {})[row.part] = row
    sections = {}
    for section, jobs in grouped.items():
        dev = {label: parts["dev"].error_rate for label, parts in jobs.items() if "dev" in parts}
        sections[section] = [
            Job(label, parts, label in dev and dev[label] == min(dev.values()))
            for label, parts in jobs.items()
        ]
    return sections


def sweep_warnings(runs: Mapping[str, Sequence[Row]]) -> list[str]:
    """Says so if all jobs made the same errors, in every system, task and group."""
    counts = {tuple(replace(row, seconds=0.0) for row in rows) for rows in runs.values()}
    if len(runs) > 1 and len(counts) == 1 and any(row.errors for row in counts.pop()):
        return ["All jobs give the same results. What the sweep varies has no effect on them."]
    return []


def sweep_plot(runs: Mapping[str, Sequence[Row]], part: str) -> Plot:
    """A panel for each task and a line for each system, over the jobs, named by their overrides."""
    sections, places = sweep_sections(runs), {label: place for place, label in enumerate(runs)}
    keys = {label.partition("=")[0] for label in runs}
    one_key = len(keys) == 1 and all(label.count("=") == 1 for label in runs)
    ticks = [label.partition("=")[2] if one_key else label.replace(" ", "\n") for label in runs]
    lines: dict[str, dict[str, list[tuple[float, float]]]] = {}
    best = []
    for (system, task), jobs in sections.items():
        for job in (job for job in jobs if part in job.rows):
            point = places[job.label], job.rows[part].error_rate
            lines.setdefault(task, {}).setdefault(system, []).append(point)
            best += [([*lines].index(task), point)] * job.best_on_dev
    x = min(keys) if one_key else "Job"
    caption = "Each job is a step along the axis, in the order given. A ring marks the best on dev."
    content = [Panel(task, x, "Error rate (%)", series) for task, series in lines.items()]
    plot = chart(f"Error on {part} over the sweep", caption, content, linestyle="-")
    for panel, point in best:
        plot.figure.axes[panel].plot(*point, "ko", markersize=13, fillstyle="none")
    for axes in plot.figure.axes:
        axes.set_xticks(range(len(runs)), map(literal, ticks), rotation=0 if one_key else 90)
    return plot
