"""Result tables for the terminal. They mean the same without colour, so they can be piped."""

from collections.abc import Iterable, Mapping, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from childasr.experiment.report.sweep import sweep_sections, sweep_warnings
from childasr.experiment.results import Interval, Measure, Row
from childasr.experiment.scoring import LEAST_SPEAKERS, grouped, is_corpus

_GAP = 2
_NARROWEST_LABEL = 16
_CAPTION = "Error rate in per cent [95% interval over speakers]"


class _Grid:
    """A table that moves columns into a further block, where rich would cut their figures."""

    def __init__(self, corner: str) -> None:
        self._corner = corner
        self.lines: list[tuple[str, Mapping[str, Text | str]]] = []
        """Labels, with their cells by column. A label that is not indented is bold."""

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        widths: dict[str, int] = {}
        for column, cell in (pair for _, cells in self.lines for pair in cells.items()):
            widths[column] = max(widths.get(column, cell_len(column)), len(cell))
        longest = max(map(cell_len, [self._corner, *dict(self.lines)]))
        kept = min(longest, max(_NARROWEST_LABEL, options.max_width * 2 // 5))
        blocks: list[list[str]] = [[]]
        for column in widths:
            needed = kept + sum(_GAP + widths[name] for name in (*blocks[-1], column))
            if blocks[-1] and needed > options.max_width:
                blocks.append([])
            blocks[-1].append(column)
        for block in blocks:
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
            )
            for heading in (self._corner, *block):
                table.add_column(Text(heading), overflow="fold")
            for label, cells in self.lines:
                if not cells or cells.keys() & block:
                    figures = (Text.assemble(cells.get(column, "")) for column in block)
                    table.add_row(Text(label, "" if label[:1] == " " else "bold"), *figures)
            yield from (table, Text())


def results_table(rows: Sequence[Row]) -> RenderableType:
    """Systems by tasks on the test part, or on dev if there is nothing else."""
    part = "test" if any(row.part == "test" for row in rows) else "dev"
    rows = [r for r in rows if r.part == part and (r.group == "all" or is_corpus(r.group))]
    if not rows:
        return Text("No results.")
    parts: list[RenderableType] = []
    for group, members in grouped(rows, "group").items():
        grid = _Grid("system")
        for system, own in grouped(members, "system").items():
            grid.lines.append((system, {row.task: _rate(row) for row in own}))
            for baseline, compared in grouped((r for r in own if r.baseline), "baseline").items():
                grid.lines.append((f"  vs {baseline}", {r.task: _difference(r) for r in compared}))
        heading = f"{_CAPTION}, on {part}" if group == "all" else f"{group} alone"
        parts += Text(heading, "bold"), grid
    if any(row.difference is not None for row in rows):
        parts.append(Text("vs: paired difference in points; below zero is better."))
    if any(row.differs is not None for row in rows):
        parts.append(Text("* its interval excludes zero   ~ it includes zero: this may be noise"))
    parts += _few_speakers(rows)

    grid = _Grid("system")  # As Kanokphara and Carson-Berndsen print theirs.
    tiers = (row for row in rows if row.group == "all" and row.models is not None)
    for system, own in grouped(tiers, "system").items():
        grid.lines += [
            (system, {}),
            ("  % correct", {row.task: f"{row.correct:5.1f}" for row in own}),
            ("  % accuracy", {row.task: f"{row.accuracy:5.1f}" for row in own}),
            ("  models", {row.task: f"{row.models:5}" for row in own}),
        ]
    if grid.lines:
        parts += Text(f"\nArticulatory tiers, on {part}", "bold"), grid
    return Group(*parts)


def measures_table(measures: Sequence[Measure]) -> RenderableType:
    """The studies' figures by systems, on the test part."""
    shown, grid = [m for m in measures if (m.part, m.group) == ("test", "all")], _Grid("measure")
    for name, own in grouped(shown, "name").items():
        cells = {m.system: f"{m.value:5.2f}{_brackets(m.interval, '.2f')}" for m in own}
        grid.lines.append((name, cells))
    caption = "Correlations, and shares in per cent [95% interval over speakers], on test"
    return Group(Text(caption, "bold"), grid, *_few_speakers(shown))


def sweep_table(runs: Mapping[str, Sequence[Row]]) -> RenderableType:
    """The jobs of a sweep, named by their overrides, under each system and task."""
    if not (sections := sweep_sections(runs)):
        return Text("No results.")
    grid = _Grid("system, task and overrides")
    for (system, task), jobs in sections.items():
        grid.lines.append((f"{system}, {task}", {}))
        for job in jobs:
            cells = {part: Text(_rate(row)) for part, row in job.rows.items()}
            if job.best_on_dev:
                cells["dev"] = Text(f"{cells['dev']} <", "bold")
            grid.lines.append((f"  {job.label or '(no overrides)'}", cells))
    return Group(
        Text(_CAPTION, "bold"),
        grid,
        Text("< lowest on dev. Choose settings by dev; test is only for reporting."),
        *_few_speakers(r for jobs in sections.values() for job in jobs for r in job.rows.values()),
        *map(Text, sweep_warnings(runs)),
    )


def _few_speakers(entries: Iterable[Row | Measure]) -> list[Text]:
    note = f"No interval: fewer than {LEAST_SPEAKERS} speakers, so any difference may be noise."
    return [Text(note)] if any(entry.interval is None for entry in entries) else []


def _rate(row: Row) -> str:
    return f"{row.error_rate:5.1f}{_brackets(row.interval, '.1f')}"


def _difference(row: Row) -> Text:
    mark = {True: "*", False: "~", None: ""}[row.differs]
    figures = f"{row.difference:+5.1f}{_brackets(row.difference_interval, '+.1f')}"
    return Text(figures + mark, "" if row.differs else "dim")


def _brackets(interval: Interval | None, form: str) -> str:
    return "" if interval is None else f" [{interval[0]:{form}},{interval[1]:{form}}]"
