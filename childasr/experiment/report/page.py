"""Filling the reports' templates with tables, plots and the worst utterances."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import quote
from warnings import catch_warnings, filterwarnings

import jinja2

from childasr.corpus.utterance import Utterance
from childasr.experiment.report.error_rates import error_plots
from childasr.experiment.report.plot import Plot
from childasr.experiment.report.sweep import sweep_plot, sweep_sections, sweep_warnings
from childasr.experiment.results import Measure, Results, Row
from childasr.experiment.scoring import LEAST_SPEAKERS, Outcome, is_corpus
from childasr.runtime.files import write_whole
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
    warnings: Sequence[str] = (),
) -> None:
    """Write one HTML page that needs no other file and no network."""
    part = "test" if any(row.part == "test" for row in rows) or measures else "dev"
    headline = [row for row in rows if row.part == part]
    dev = [row for row in rows if row.part == "dev" and part != "dev"]
    worst: dict[str, dict[str, list[_Mistake]]] = {}
    for outcome in outcomes:
        if outcome.part == part and outcome.utterances:
            worst.setdefault(outcome.system, {})[outcome.task] = _worst(outcome)
    _write(
        path,
        "run.html",
        (*error_plots(headline), *plots),
        title=title,
        credit=credit,
        part=part,
        overall=_by_task(headline),
        by_group=_by_group(headline),
        by_corpus=_by_group(headline, corpora=True),
        tiers=_by_task([row for row in headline if row.models is not None]),
        dev_overall=_by_task(dev),
        dev_by_group=_by_group(dev),
        dev_by_corpus=_by_group(dev, corpora=True),
        measures=measures,
        warnings=warnings,
        totals=[row for row in rows if row.group == "all"],
        few_speakers=any(row.interval is None for row in rows),
        worst=worst,
        settings=settings,
    )


def write_sweep_report(path: Path, jobs: Mapping[str, tuple[Path, Results]]) -> None:
    """Write the page that compares jobs, given by label with their folders, and links to theirs."""
    runs = {label: results.rows for label, (_, results) in jobs.items()}
    scored = [row for rows in runs.values() for row in rows if row.group == "all"]
    warned: dict[str, list[str]] = {}
    for label, (_, results) in jobs.items():
        for warning in results.warnings:
            warned.setdefault(warning, []).append(label)
    _write(
        path,
        "sweep.html",
        [sweep_plot(runs, part) for part in ("dev", "test") if any(r.part == part for r in scored)],
        title="Sweep",
        credit="Each job has a report of its own, which names the corpus.",
        sections=sweep_sections(runs),
        links={
            label: quote((folder.relative_to(path.parent) / "report.html").as_posix())
            for label, (folder, _) in jobs.items()
        },
        few_speakers=any(row.interval is None for row in scored),
        warnings=sweep_warnings(runs)
        + [
            warning if len(labels) == len(jobs) else f"{'; '.join(labels)}: {warning}"
            for warning, labels in warned.items()
        ],
    )


def _write(path: Path, template: str, plots: Iterable[Plot], **values: object) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("childasr.experiment.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    images = [(plot, _data_uri(plot)) for plot in plots if plot.is_informative]
    page = environment.get_template(template)
    write_whole(path, page.render(plots=images, least_speakers=LEAST_SPEAKERS, **values))


@dataclass(frozen=True)
class _Table:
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


def _grid(cells: Sequence[tuple[str, Row]]) -> _Table:
    columns: dict[str, set[int]] = {}
    systems: dict[str, dict[str, Row]] = {}
    for column, row in cells:
        columns.setdefault(column, set()).add(row.speakers)
        systems.setdefault(row.system, {})[column] = row
    return _Table(columns, systems)


def _by_task(rows: Sequence[Row]) -> _Table:
    return _grid([(row.task, row) for row in rows if row.group == "all"])


def _by_group(rows: Sequence[Row], corpora: bool = False) -> dict[str, _Table]:
    tasks: dict[str, list[tuple[str, Row]]] = {}
    for row in rows:
        if row.group != "all" and is_corpus(row.group) == corpora:
            tasks.setdefault(row.task, []).append((row.group, row))
    return {task: _grid(cells) for task, cells in tasks.items()}


def _worst(outcome: Outcome) -> list[_Mistake]:
    triples = zip(outcome.utterances, outcome.references, outcome.hypotheses, strict=True)
    mistakes = [
        _Mistake(
            utterance, count_errors(said, decoded).errors, len(said), align_words(said, decoded)
        )
        for utterance, said, decoded in triples
        if said != decoded
    ]
    return sorted(mistakes, key=lambda mistake: (-mistake.errors, mistake.total))[:_WORST_SHOWN]


def _data_uri(plot: Plot) -> str:
    image = io.BytesIO()
    with catch_warnings():
        # A label in a script that the font lacks is drawn as boxes; the user can do nothing.
        filterwarnings("ignore", "Glyph .* missing from")
        plot.figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
