"""The plot of error against what each system costs to learn and to run."""

from collections.abc import Mapping, Sequence

from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from childasr.audio import Seconds
from childasr.experiment.report.plot import Plot, add_legend, literal, panels, series_style
from childasr.experiment.results import Row

_LEAST_SECONDS = 0.01


def compute_plot(rows: Sequence[Row], learning: Mapping[str, Seconds]) -> Plot:
    """For one row of each system and task. `learning` is the time of each system's own stages."""
    systems = list(dict.fromkeys(row.system for row in rows))
    tasks = list(dict.fromkeys(row.task for row in rows))
    figure, grid = panels(len(tasks) + 1, 2.6)
    figure.set_figheight(figure.get_figheight() + 0.25 * len(systems) / 3)
    for row in rows:
        points = [(grid[tasks.index(row.task)], row.seconds)]
        if row.task == tasks[0] and learning.get(row.system):
            points.append((grid[-1], learning[row.system]))
        style = series_style(systems.index(row.system))
        for axes, seconds in points:
            axes.plot(
                max(seconds, _LEAST_SECONDS),
                row.error_rate,
                linestyle="",
                **style,
                label=row.system,
            )
    for axes, task in zip(grid, [*tasks, tasks[0]], strict=True):
        work = "learn" if axes is grid[-1] else "recognise"
        axes.set(title=literal(task), xlabel=f"Time to {work} (s)", ylabel="Error rate (%)")
        if axes.lines:
            axes.set_xscale("log")
            low, high = axes.get_xlim()
            axes.set_xlim(low / 1.8, high * 1.8)
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 300 * low else (1,)))
            axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axes.xaxis.set_minor_formatter(NullFormatter())
    add_legend(figure)
    return Plot(
        "Error against compute",
        "Wall-clock time to adapt to and recognise the test part; in the last panel, to learn what "
        "the system adds to its parent. A cached result keeps the time that it first took, and "
        "an encoder's cached output takes none.",
        figure,
        points=max(len(axes.lines) for axes in grid),
    )
