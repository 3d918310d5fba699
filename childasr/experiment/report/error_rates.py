"""Plots of error rates with their intervals."""

from collections.abc import Sequence

from childasr.experiment.report.plot import Plot, add_legend, literal, panels, series_style
from childasr.experiment.results import Row
from childasr.experiment.scoring import AGE_BANDS, grouped, is_corpus

_OVERLAP = "Two systems can differ although their intervals overlap: see the paired differences."


def error_plots(rows: Sequence[Row]) -> list[Plot]:
    """For the rows of one part: error by system, and by age or corpus if there are several."""
    present = grouped(rows, "group")
    plots = []
    for kind, groups, remark in (
        ("system", [*present.keys() & {"all"}], _OVERLAP),
        ("age", [band for band in (*AGE_BANDS, "adults") if band in present], "Youngest first."),
        ("corpus", [*filter(is_corpus, present)], ""),
    ):
        if len(groups) > (kind != "system"):
            caption = f"Error rates on {rows[0].part}, with 95% intervals over speakers. {remark}"
            plots.append(_dots(f"Error by {kind}", caption, rows, groups))
    return plots


def _dots(title: str, caption: str, rows: Sequence[Row], groups: Sequence[str]) -> Plot:
    """A panel for each task, a line for each system, and on it a dot for each group."""
    rows = [row for row in rows if row.group in groups]
    systems, tasks = [*grouped(rows, "system")], [*grouped(rows, "task")]
    inches = 0.6 + len(systems) * (0.2 + 0.1 * len(groups))
    figure, grid = panels(len(tasks), inches, share_y=True)
    for row in rows:
        axes, index = grid[tasks.index(row.task)], groups.index(row.group)
        place = systems.index(row.system) + 0.7 * ((index + 0.5) / len(groups) - 0.5)
        style = series_style(index)
        if row.interval is not None:
            axes.plot(row.interval, [place, place], color=style["color"])
        label = f"{row.group} years" if row.group in AGE_BANDS else row.group
        axes.plot(row.error_rate, place, ls="", ms=5, clip_on=False, **style, label=label)
    for axes, task in zip(grid, tasks, strict=True):
        axes.set(title=literal(task), xlabel="Error rate (%)", ylim=(len(systems) - 0.5, -0.5))
        axes.set_xlim(left=max(0, axes.get_xlim()[0]))
        axes.set_yticks(range(len(systems)), map(literal, systems))
        axes.tick_params(axis="y", length=0)
        axes.grid(False, axis="y")
        for stripe in range(0, len(systems), 2):
            axes.axhspan(stripe - 0.5, stripe + 0.5, color="#f4f4f4", linewidth=0, zorder=0)
    if len(groups) > 1:
        add_legend(figure)
    return Plot(title, caption, figure, points=max(map(len, grouped(rows, "task").values())))
