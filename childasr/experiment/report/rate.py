"""Plots of speaking rate: the errors that go with it, and what each method makes of it."""

from collections.abc import Mapping, Sequence
from statistics import mean

import numpy as np
from scipy.stats import pearsonr

from childasr.corpus.utterance import Utterance, by_speaker
from childasr.experiment.choices import DURATION_FACTORS, FRAME_PERIODS
from childasr.experiment.report.plot import GREY, Plot, add_legend, literal, panels, series_style
from childasr.experiment.scoring import LEAST_SPEAKERS, Outcome
from childasr.experiment.systems import Built
from childasr.search.edits import count_errors
from childasr.training.vocal_tract.best_factor import ERROR_RATE

_RATE = "Syllables a second"
_FACTOR = "Duration factor (below 1 is faster)"
_BINS = 6

Points = Sequence[tuple[float, float]]


def rate_plots(
    systems: Mapping[str, Built], utterances: Sequence[Utterance], rates: Mapping[str, float]
) -> list[Plot]:
    """For the test utterances. Nothing, if no system changes the rate."""
    changing = [
        built
        for built in systems.values()
        if built.choices.keys() & {FRAME_PERIODS, DURATION_FACTORS}
        or built.recognizer.model.frontend.duration_factor != 1
    ]
    tested = {
        (o.system, o.task): o for b in systems.values() for o in b.outcomes if o.part == "test"
    }
    pairs: dict[str, list[tuple[Outcome, Outcome]]] = {}
    for after in (o for built in changing for o in built.outcomes if o.part == "test"):
        if rates and (before := tested.get((after.baseline or "", after.task))):
            pairs.setdefault(after.task, []).append((before, after))

    periods, sweeps, speakers = {}, {}, {}
    for name, built in systems.items():
        chosen = built.choices.get(FRAME_PERIODS, {})
        periods[name] = [
            (rates[u.id], chosen[u.id]) for u in utterances if u.id in chosen and u.id in rates
        ]
        sweeps[name] = [
            (record.at, record.value)
            for records in built.records.values()
            for record in records
            if record.tag == ERROR_RATE.format("duration")
            and record.at is not None
            and isinstance(record.value, float)
        ]
        factors = built.choices.get(DURATION_FACTORS, {})
        rated = by_speaker(u for u in utterances if u.id in factors and u.fluency is not None)
        speakers[name] = [
            (mean(u.fluency or 0 for u in spoken), mean(factors[u.id] for u in spoken))
            for spoken in rated.values()
        ]

    plots = [_error_by_rate_plot(compared, rates) for compared in pairs.values()]
    for draw, series in (
        (_period_plot, periods),
        (_duration_sweep_plot, sweeps),
        (_fluency_plot, speakers),
    ):
        if present := {name: points for name, points in series.items() if points}:
            plots.append(draw(present))
    return plots


def _error_by_rate_plot(
    pairs: Sequence[tuple[Outcome, Outcome]], rates: Mapping[str, float]
) -> Plot:
    """A panel for each pair of a baseline's outcome and a system's, in one task."""
    figure, grid = panels(len(pairs), 2.1, share_y=True)
    for axes, (before, after) in zip(grid, pairs, strict=True):
        for index, (label, outcome) in enumerate((("baseline", before), ("system", after))):
            style = series_style(index)
            axes.plot(*_binned(outcome, rates), markersize=4, **style, label=label)
        axes.set_title(literal(f"{after.system}\nagainst {before.system}"), fontsize=9)
    figure.supxlabel(_RATE, fontsize=10)
    figure.supylabel("Error rate (%)", fontsize=10)
    add_legend(figure)
    return Plot(
        f"Error against speaking rate: {pairs[0][1].task}",
        f"Before and after each method, on {pairs[0][1].part}. Each point is a {_BINS}th of the "
        "utterances, at their median rate. The table's groups have the intervals.",
        figure,
        points=max(np.size(line.get_xdata()) for axes in grid for line in axes.lines),
    )


def _period_plot(chosen: Mapping[str, Points]) -> Plot:
    """For each system, its utterances as pairs of a rate and a mean frame period in seconds."""
    figure, grid = panels(len(chosen), 2.2, share_y=True)
    for axes, (system, points) in zip(grid, chosen.items(), strict=True):
        rates, periods = np.transpose(points)
        axes.plot(rates, 1000 * periods, linestyle="", markersize=2, alpha=0.4, **series_style(0))
        axes.set_title(literal(system), fontsize=9)
    figure.supxlabel(_RATE, fontsize=10)
    figure.supylabel("Frame period (ms)", fontsize=10)
    return Plot(
        "Chosen frame period against speaking rate",
        "Each dot is an utterance, with the mean of its periods.",
        figure,
        points=max(map(len, chosen.values())),
    )


def _duration_sweep_plot(curves: Mapping[str, Points]) -> Plot:
    """For each label, pairs of a factor and an error rate."""
    figure, (axes,) = panels(1, 2.6)
    for index, (label, points) in enumerate(curves.items()):
        axes.plot(*np.transpose(points), **series_style(index), label=label)
    axes.axvline(1, linestyle="--", color=GREY)
    axes.set(xlabel=_FACTOR, ylabel="Error rate (%)")
    add_legend(figure)
    caption = "One factor for all speakers, on the speech from which the best is chosen."
    return Plot(
        "Error against the PSOLA factor", caption, figure, points=max(map(len, curves.values()))
    )


def _fluency_plot(speakers: Mapping[str, Points]) -> Plot:
    """For each system, its speakers as pairs of a mean fluency rating and a duration factor."""
    figure, grid = panels(len(speakers), 2.8, share_y=True)
    for axes, (system, points) in zip(grid, speakers.items(), strict=True):
        ratings, factors = np.transpose(points)
        axes.plot(ratings, factors, linestyle="", alpha=0.65, **series_style(0))
        summary = "no correlation can be measured"
        if len(points) >= LEAST_SPEAKERS and np.ptp(ratings) and np.ptp(factors):
            pearson = pearsonr(ratings, factors)
            low, high = pearson.confidence_interval()
            summary = f"r = {pearson[0]:.2f} [{low:.2f}, {high:.2f}], {len(points)} speakers"
        axes.set_title(f"{literal(system)}\n{summary}", fontsize=9)
        axes.set_xlabel("Experts' fluency rating (higher is better)")
    grid[0].set_ylabel("Duration factor")
    caption = "Each speaker's factor and mean rating, with Pearson's r and its 95% interval."
    return Plot(
        "PSOLA factor against fluency", caption, figure, points=max(map(len, speakers.values()))
    )


def _binned(outcome: Outcome, rates: Mapping[str, float]) -> tuple[list[float], list[float]]:
    triples = zip(outcome.utterances, outcome.references, outcome.hypotheses, strict=True)
    counts = sorted(
        (rates[u.id], count_errors(said, hypothesis).errors, len(said))
        for u, said, hypothesis in triples
        if u.id in rates
    )
    bins = [rows for rows in np.array_split(np.array(counts), _BINS) if len(rows)]
    error_rates = [100 * rows[:, 1].sum() / max(rows[:, 2].sum(), 1) for rows in bins]
    return [float(np.median(rows[:, 0])) for rows in bins], error_rates
