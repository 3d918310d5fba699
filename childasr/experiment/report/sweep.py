"""The plot of error against the setting that a sweep varies."""

from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist

from childasr.experiment.report.plot import Plot, add_legend, literal, panels, series_style
from childasr.experiment.results import Row


def sweep_plot(jobs: Mapping[str, Sequence[Row]], part: str) -> Plot:
    """A panel for each task and a line for each system, over the jobs, named by their overrides."""
    rows = [
        (place, row)
        for place, own in enumerate(jobs.values())
        for row in own
        if (row.part, row.group) == (part, "all")
    ]
    tasks = list(dict.fromkeys(row.task for _, row in rows))
    systems = list(dict.fromkeys(row.system for _, row in rows))
    keys = {label.partition("=")[0] for label in jobs}
    one_key = len(keys) == 1 and all(label.count("=") == 1 for label in jobs)
    ticks = [label.partition("=")[2] if one_key else label.replace(" ", "\n") for label in jobs]
    figure, grid = panels(len(tasks), 3.6)
    legend: dict[str, Artist] = {}
    for axes, task in zip(grid, tasks, strict=True):
        for index, system in enumerate(systems):
            if own := [(x, r.error_rate) for x, r in rows if (r.task, r.system) == (task, system)]:
                (legend[system],) = axes.plot(*zip(*own, strict=True), **series_style(index))
        axes.set(title=literal(task), ylabel="Error rate (%)")
        axes.set_xticks(range(len(jobs)), map(literal, ticks), rotation=0 if one_key else 90)
        axes.set_xlabel(literal(min(keys)) if one_key else "Job")
    add_legend(figure, legend)
    return Plot(
        f"Error on {part} over the sweep",
        "Each job is a step along the axis, in the order given. The table has the intervals.",
        figure,
    )
