"""Filling the reports' templates with tables, plots and the worst utterances."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from urllib.parse import quote
from warnings import catch_warnings, filterwarnings

import jinja2

from childasr.corpus.utterance import Utterance
from childasr.experiment.report.error_rates import error_plots
from childasr.experiment.report.plot import Plot
from childasr.experiment.report.sweep import sweep_plot, sweep_sections, sweep_warnings
from childasr.experiment.results import Measure, Results, Row
from childasr.experiment.scoring import LEAST_SPEAKERS, Outcome, grouped, is_corpus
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
    worst = {
        system: {outcome.task: _worst(outcome) for outcome in own}
        for system, own in grouped((o for o in outcomes if o.part == part), "system").items()
    }
    values = {"rows": rows, "measures": measures, "warnings": warnings, "settings": settings}
    plots = *error_plots([row for row in rows if row.part == part]), *plots
    _write(path, "run.html", plots, title=title, credit=credit, part=part, worst=worst, **values)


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
        rows=scored,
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
    environment.tests["corpus"] = is_corpus
    images = [(plot, _data_uri(plot)) for plot in plots if plot.is_informative]
    page = environment.get_template(template)
    write_whole(path, page.render(plots=images, least_speakers=LEAST_SPEAKERS, **values))


def _worst(outcome: Outcome) -> list[tuple[Utterance, int, int, Sequence[tuple[str, str]]]]:
    """Each with its number of errors and of words, and those aligned with what was recognised."""
    triples = zip(outcome.utterances, outcome.references, outcome.hypotheses, strict=True)
    mistakes = [
        (utterance, count_errors(said, decoded).errors, len(said), align_words(said, decoded))
        for utterance, said, decoded in triples
        if said != decoded
    ]
    return [*sorted(mistakes, key=lambda mistake: (-mistake[1], mistake[2]))[:_WORST_SHOWN]]


def _data_uri(plot: Plot) -> str:
    image = io.BytesIO()
    with catch_warnings():
        # A label in a script that the font lacks is drawn as boxes; the user can do nothing.
        filterwarnings("ignore", "Glyph .* missing from")
        plot.figure.savefig(image, format="png", dpi=160, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
