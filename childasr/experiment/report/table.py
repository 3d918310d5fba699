"""Result tables for the terminal. They mean the same without colour, so they can be piped."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from rich import box
from rich.cells import cell_len
from rich.console import Console, ConsoleOptions, Group, RenderableType, RenderResult
from rich.padding import Padding
from rich.table import Table
from rich.text import Text

from childasr.experiment.report.sweep import sweep_sections, sweep_warnings
from childasr.experiment.results import Interval, Measure, Row
from childasr.experiment.scoring import LEAST_SPEAKERS, is_corpus

_GAP = 2
_NARROWEST_LABEL = 16
_CAPTION = "Error rate in per cent [95% interval over speakers]"


def results_table(rows: Sequence[Row]) -> RenderableType:
    """Systems by tasks on the test part, or on dev if there is nothing else."""
    part = "test" if any(row.part == "test" for row in rows) else "dev"
    shown = [row for row in rows if row.part == part and row.group == "all"]
    if not shown:
        return Text("No results.")
    parts: list[RenderableType] = [Text(f"{_CAPTION}, on {part}", "bold"), _task_grid(shown)]
    by_corpus = [row for row in rows if row.part == part and is_corpus(row.group)]
    for corpus in dict.fromkeys(row.group for row in by_corpus):
        members = [row for row in by_corpus if row.group == corpus]
        parts += [Text(f"{corpus} alone", "bold"), _task_grid(members)]
    if any(row.difference is not None for row in shown):
        parts.append(Text("vs: paired difference in points; below zero is better."))
    if any(row.differs is not None for row in shown):
        parts.append(Text("* its interval excludes zero   ~ it includes zero: this may be noise"))
    parts += _few_speakers([*shown, *by_corpus])
    if tiers := [row for row in shown if row.models is not None]:
        parts += [Text(f"\nArticulatory tiers, on {part}", "bold"), _tier_grid(tiers)]
    return Group(*parts)


def _task_grid(rows: Sequence[Row]) -> "_Grid":
    lines = []
    for system in dict.fromkeys(row.system for row in rows):
        members = [row for row in rows if row.system == system]
        lines.append(_GridLine(system, {row.task: _rate(row) for row in members}))
        for baseline in dict.fromkeys(row.baseline for row in members if row.baseline is not None):
            cells = {row.task: _difference(row) for row in members if row.baseline == baseline}
            lines.append(_GridLine(f"vs {baseline}", cells, indent=2))
    return _Grid("system", list(dict.fromkeys(row.task for row in rows)), lines)


def _few_speakers(entries: Iterable[Row | Measure]) -> list[Text]:
    note = f"No interval: fewer than {LEAST_SPEAKERS} speakers, so any difference may be noise."
    return [Text(note)] if any(entry.interval is None for entry in entries) else []


def _tier_grid(rows: Sequence[Row]) -> "_Grid":
    """As Kanokphara and Carson-Berndsen print theirs."""
    lines = []
    for system in dict.fromkeys(row.system for row in rows):
        members = [row for row in rows if row.system == system]
        lines += [
            _GridLine(system, {}),
            _GridLine("% correct", {row.task: Text(f"{row.correct:5.1f}") for row in members}, 2),
            _GridLine("% accuracy", {row.task: Text(f"{row.accuracy:5.1f}") for row in members}, 2),
            _GridLine("models", {row.task: Text(f"{row.models:5}") for row in members}, 2),
        ]
    return _Grid("system", list(dict.fromkeys(row.task for row in rows)), lines)


def measures_table(measures: Sequence[Measure]) -> RenderableType:
    """The studies' figures by systems, on the test part."""
    shown = [m for m in measures if (m.part, m.group) == ("test", "all")]
    lines = [
        _GridLine(
            name,
            {
                m.system: Text(f"{m.value:5.2f}{_brackets(m.interval, '.2f')}")
                for m in shown
                if m.name == name
            },
        )
        for name in dict.fromkeys(m.name for m in shown)
    ]
    caption = "Correlations, and shares in per cent [95% interval over speakers], on test"
    systems = list(dict.fromkeys(m.system for m in shown))
    return Group(Text(caption, "bold"), _Grid("measure", systems, lines), *_few_speakers(shown))


def sweep_table(runs: Mapping[str, Sequence[Row]]) -> RenderableType:
    """The jobs of a sweep, named by their overrides, under each system and task."""
    sections = sweep_sections(runs)
    if not sections:
        return Text("No results.")
    lines = []
    for (system, task), jobs in sections.items():
        lines.append(_GridLine(f"{system}, {task}", {}))
        for job in jobs:
            cells = {part: _rate(row) for part, row in job.rows.items()}
            if job.best_on_dev:
                cells["dev"] = Text(f"{cells['dev']} <", "bold")
            lines.append(_GridLine(job.label or "(no overrides)", cells, indent=2))
    return Group(
        Text(_CAPTION, "bold"),
        _Grid("system, task and overrides", ["dev", "test"], lines),
        Text("< lowest on dev. Choose settings by dev; test is only for reporting."),
        *_few_speakers(r for jobs in sections.values() for job in jobs for r in job.rows.values()),
        *map(Text, sweep_warnings(runs)),
    )


@dataclass(frozen=True)
class _GridLine:
    label: str
    cells: Mapping[str, Text]
    indent: int = 0


@dataclass(frozen=True)
class _Grid:
    """A table that moves columns into a further block, where rich would cut their figures."""

    corner: str
    columns: Sequence[str]
    lines: Sequence[_GridLine]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        widths = {
            column: max(cell_len(column), *(len(x.cells.get(column, "")) for x in self.lines))
            for column in self.columns
        }
        longest = max(cell_len(self.corner), *(x.indent + cell_len(x.label) for x in self.lines))
        kept = min(longest, max(_NARROWEST_LABEL, options.max_width * 2 // 5))
        blocks: list[list[str]] = [[]]
        for column in self.columns:
            needed = kept + sum(_GAP + widths[name] for name in (*blocks[-1], column))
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
