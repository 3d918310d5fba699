"""Filling the report's template with tables, plots and the worst utterances."""

import base64
import io
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path

import jinja2

from childasr.corpus.utterance import Utterance
from childasr.experiment.report.error_rates import error_plots
from childasr.experiment.report.plot import Plot
from childasr.experiment.results import Measure, Row
from childasr.experiment.scoring import Outcome
from childasr.files import write_whole
from childasr.search.edits import align_words, count_errors

_WORST_SHOWN = 5


def write_report(
    path: Path,
    *,
    title: str,
    credit: str,
    rows: Sequence[Row],
    outcomes: Sequence[Outcome],
    plots: Sequence[Plot],
    settings: str,
    measures: Sequence[Measure] = (),
) -> None:
    """Write one HTML page that needs no other file and no network."""
    part = "test" if any(each.part == "test" for each in rows) or measures else "dev"
    headline = [row for row in rows if row.part == part]
    dev = [row for row in rows if row.part == "dev" and part != "dev"]
    worst: dict[str, dict[str, list[_Mistake]]] = {}
    for outcome in outcomes:
        if outcome.part == part and outcome.utterances:
            worst.setdefault(outcome.system, {})[outcome.task] = _worst(outcome)
    page = _template().render(
        title=title,
        credit=credit,
        part=part,
        overall=_by_task(headline),
        by_group=_by_group(headline),
        tiers=_by_task([row for row in headline if row.models is not None]),
        dev_overall=_by_task(dev),
        dev_by_group=_by_group(dev),
        measures=measures,
        totals=[row for row in rows if row.group == "all"],
        fewest_speakers=min((row.speakers for row in rows), default=0),
        plots=[(plot, _data_uri(plot)) for plot in (*error_plots(headline), *plots)],
        worst=worst,
        settings=settings,
    )
    write_whole(path, page)


@dataclass(frozen=True)
class _Grid:
    columns: Mapping[str, set[int]]
    """For each column, the numbers of speakers behind its figures."""
    systems: Mapping[str, Mapping[str, Row]]
    """For each system, its row in each column."""


@dataclass(frozen=True)
class _Mistake:
    utterance: Utterance
    errors: int
    total: int
    pairs: Sequence[tuple[str, str]]


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string((resources.files(__package__) / "page.html").read_text("utf-8"))


def _grid(cells: Sequence[tuple[str, Row]]) -> _Grid:
    columns: dict[str, set[int]] = {}
    systems: dict[str, dict[str, Row]] = {}
    for column, row in cells:
        columns.setdefault(column, set()).add(row.speakers)
        systems.setdefault(row.system, {})[column] = row
    return _Grid(columns, systems)


def _by_task(rows: Sequence[Row]) -> _Grid:
    return _grid([(row.task, row) for row in rows if row.group == "all"])


def _by_group(rows: Sequence[Row]) -> dict[str, _Grid]:
    tasks: dict[str, list[tuple[str, Row]]] = {}
    for row in rows:
        if row.group != "all":
            tasks.setdefault(row.task, []).append((row.group, row))
    return {task: _grid(cells) for task, cells in tasks.items()}


def _worst(outcome: Outcome) -> list[_Mistake]:
    triples = zip(outcome.utterances, outcome.references, outcome.hypotheses, strict=True)
    mistakes = [
        _Mistake(utterance, count_errors(said, heard).errors, len(said), align_words(said, heard))
        for utterance, said, heard in triples
        if said != heard
    ]
    return sorted(mistakes, key=lambda each: (-each.errors, each.total))[:_WORST_SHOWN]


def _data_uri(plot: Plot) -> str:
    image = io.BytesIO()
    with warnings.catch_warnings():
        # A label in a script that the font lacks is drawn as boxes; the user can do nothing.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        plot.figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
