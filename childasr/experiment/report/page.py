"""Filling the reports' templates with tables, plots and the worst utterances."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from math import ceil
from pathlib import Path
from urllib.parse import quote
from warnings import catch_warnings, filterwarnings

import jinja2

from childasr.corpus.utterance import Utterance
from childasr.experiment.report.plot import Plot, add_legend, literal, panels, series_style
from childasr.experiment.report.summary import verdicts
from childasr.experiment.report.sweep import sweep_plot, sweep_sections, sweep_warnings
from childasr.experiment.results import Measure, Results, Row
from childasr.experiment.scoring import AGE_BANDS, LEAST_SPEAKERS, Outcome, grouped, is_corpus
from childasr.runtime.batching import in_chunks
from childasr.runtime.files import write_whole
from childasr.search.edits import align_words, count_errors

_WORST_SHOWN, _MOST_COLUMNS = 5, 5

_OVERLAP = "Two systems can differ although their intervals overlap: see the paired differences."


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
    systems: Mapping[str, str] | None = None,
) -> None:
    """Write one HTML page that needs no other file and no network. `systems` are described."""
    part = "test" if any(row.part == "test" for row in rows) or measures else "dev"
    worst = {
        system: {outcome.task: _worst(outcome) for outcome in own}
        for system, own in grouped((o for o in outcomes if o.part == part), "system").items()
    }
    values: dict[str, object] = {
        "rows": rows,
        "measures": measures,
        "warnings": warnings,
        "settings": settings,
    }
    values |= {"verdicts": list(verdicts(outcomes)), "systems": systems}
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
    warnings = sweep_warnings(runs)
    for warning, labels in warned.items():
        warnings.append(warning if len(labels) == len(jobs) else f"{'; '.join(labels)}: {warning}")
    below = {label: folder.relative_to(path.parent) for label, (folder, _) in jobs.items()}
    _write(
        path,
        "sweep.html",
        [sweep_plot(runs, part) for part in ("dev", "test") if any(r.part == part for r in scored)],
        title="Sweep",
        credit="Each job has a report of its own, which names the corpus.",
        sections=sweep_sections(runs),
        links={label: quote((job / "report.html").as_posix()) for label, job in below.items()},
        rows=scored,
        warnings=warnings,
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
    environment.globals["blocks"] = _blocks
    images = [(plot, _data_uri(plot)) for plot in plots if plot.is_informative]
    page = environment.get_template(template)
    write_whole(path, page.render(plots=images, least_speakers=LEAST_SPEAKERS, **values))


def _blocks(columns: Sequence[str]) -> list[Sequence[str]]:
    """A table with more columns than fit the page is shown as several."""
    count = ceil(len(columns) / _MOST_COLUMNS)
    return in_chunks(columns, ceil(len(columns) / count))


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
