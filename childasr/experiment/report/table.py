"""Result tables for the terminal. They mean the same without colour, so they can be piped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from childasr.experiment.results import Interval, Measure, Row

_GAP = 2
_NARROWEST_LABEL = 16
_CAPTION = "Error rate in per cent [95% interval over speakers]"


def results_table(rows: Sequence[Row]) -> RenderableType:
    """Systems by tasks on the test part, or on dev if there is nothing else."""
    part = "test" if any(row.part == "test" for row in rows) else "dev"
    shown = [row for row in rows if row.part == part and row.group == "all"]
    if not shown:
        return Text("No results.")
    lines: list[_Line] = []
    for system in dict.fromkeys(row.system for row in shown):
        own = [row for row in shown if row.system == system]
        lines.append(_Line(system, {row.task: _rate(row) for row in own}))
        for baseline in dict.fromkeys(row.baseline for row in own if row.baseline is not None):
            cells = {row.task: _difference(row) for row in own if row.baseline == baseline}
            lines.append(_Line(f"vs {baseline}", cells, indent=2))
    parts: list[RenderableType] = [
        Text(f"{_CAPTION}, on {part}", "bold"),
        _Grid("system", list(dict.fromkeys(row.task for row in shown)), lines),
    ]
    if any(row.differs is not None for row in shown):
        parts.append(Text("vs: paired difference in points; below zero is better."))
        parts.append(Text("* its interval excludes zero   ~ it includes zero: this may be noise"))
    if tiers := [row for row in shown if row.models is not None]:
        parts += [Text(f"\nArticulatory tiers, on {part}", "bold"), _tier_grid(tiers)]
    return Group(*parts)


def _tier_grid(rows: Sequence[Row]) -> "_Grid":
    """As Kanokphara and Carson-Berndsen print theirs."""
    lines = []
    for system in dict.fromkeys(row.system for row in rows):
        own = [row for row in rows if row.system == system]
        lines += [
            _Line(system, {}),
            _Line("% correct", {row.task: Text(f"{row.correct:5.1f}") for row in own}, 2),
            _Line("% accuracy", {row.task: Text(f"{row.accuracy:5.1f}") for row in own}, 2),
            _Line("models", {row.task: Text(f"{row.models:5}") for row in own}, 2),
        ]
    return _Grid("system", list(dict.fromkeys(row.task for row in rows)), lines)


def measures_table(measures: Sequence[Measure]) -> RenderableType:
    """The studies' figures by systems, on the test part."""
    shown = [each for each in measures if (each.part, each.group) == ("test", "all")]
    lines = [
        _Line(
            name,
            {
                m.system: Text(f"{m.value:5.2f}{_brackets(m.interval, '.2f')}")
                for m in shown
                if m.name == name
            },
        )
        for name in dict.fromkeys(each.name for each in shown)
    ]
    caption = "Correlations, and shares in per cent [95% interval over speakers], on test"
    systems = list(dict.fromkeys(each.system for each in shown))
    return Group(Text(caption, "bold"), _Grid("measure", systems, lines))


def sweep_table(runs: Mapping[str, Sequence[Row]]) -> RenderableType:
    """The jobs of a sweep, named by their overrides, under each system and task."""
    sections: dict[tuple[str, str], dict[str, dict[str, Row]]] = {}
    for job, rows in runs.items():
        for row in rows:
            if row.group == "all":
                sections.setdefault((row.system, row.task), {}).setdefault(job, {})[row.part] = row
    if not sections:
        return Text("No results.")
    lines = []
    for (system, task), jobs in sections.items():
        lines.append(_Line(f"{system}, {task}", {}))
        best = min((each["dev"].error_rate for each in jobs.values() if "dev" in each), default=0)
        for job, parts in jobs.items():
            cells = {part: _rate(row) for part, row in parts.items()}
            if "dev" in parts and parts["dev"].error_rate == best:
                cells["dev"] = Text(f"{cells['dev']} <", "bold")
            lines.append(_Line(job or "(no overrides)", cells, indent=2))
    return Group(
        Text(_CAPTION, "bold"),
        _Grid("system, task and overrides", ["dev", "test"], lines),
        Text("< lowest on dev. Choose settings by dev; test is only for reporting."),
    )


@dataclass(frozen=True)
class _Line:
    label: str
    cells: Mapping[str, Text]
    indent: int = 0


@dataclass(frozen=True)
class _Grid:
    """A table that moves columns into a further block, where rich would cut their figures."""

    corner: str
    columns: Sequence[str]
    lines: Sequence[_Line]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        widths = {
            column: max(cell_len(column), *(len(x.cells.get(column, "")) for x in self.lines))
            for column in self.columns
        }
        longest = max(cell_len(self.corner), *(x.indent + cell_len(x.label) for x in self.lines))
        kept = min(longest, max(_NARROWEST_LABEL, options.max_width * 2 // 5))
        blocks: list[list[str]] = [[]]
        for column in self.columns:
            needed = kept + sum(_GAP + widths[each] for each in (*blocks[-1], column))
            if blocks[-1] and needed > options.max_width:
                blocks.append([])
            blocks[-1].append(column)
        for block in blocks:
            yield self._block(block)
            yield Text()

    def _block(self, columns: Sequence[str]) -> Table:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for heading in (self.corner, *columns):
            table.add_column(Text(heading), overflow="fold")
        for line in self.lines:
            if not line.cells or any(column in line.cells for column in columns):
                cells = (line.cells.get(column, Text()) for column in columns)
                label = Text(line.label, "" if line.indent else "bold")
                table.add_row(Padding(label, (0, 0, 0, line.indent)), *cells)
        return table


def _rate(row: Row) -> Text:
    return Text(f"{row.error_rate:5.1f}{_brackets(row.interval, '.1f')}")


def _difference(row: Row) -> Text:
    mark = {True: "*", False: "~", None: ""}[row.differs]
    figures = f"{row.difference:+5.1f}{_brackets(row.difference_interval, '+.1f')}"
    return Text(figures + mark, "" if row.differs else "dim")


def _brackets(interval: Interval | None, form: str) -> str:
    return "" if interval is None else f" [{interval[0]:{form}},{interval[1]:{form}}]"
