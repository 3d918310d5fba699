"""Plots of speaking rate: the errors that go with it, and what each method makes of it."""

from collections.abc import Iterator, Mapping
from statistics import mean

import numpy as np
from scipy.stats import pearsonr

from childasr.corpus.utterance import Speech, by_speaker
from childasr.experiment.recognition import DURATION_FACTORS, FRAME_PERIODS
from childasr.experiment.report.plot import Panel, Plot, Points, chart
from childasr.experiment.scoring import LEAST_SPEAKERS, Outcome
from childasr.experiment.systems import Built
from childasr.training.vocal_tract.best_factor import ERROR_RATE

_RATE, _ERRORS = "Syllables a second", "Error rate (%)"
_FACTOR = "Duration factor (below 1 is faster)"
_BINS = 6


def rate_plots(
    systems: Mapping[str, Built], utterances: Speech, rates: Mapping[str, float]
) -> Iterator[Plot]:
    """For the test utterances. Nothing, if no system changes the rate."""
    tested = {(n, o.task): o for n, b in systems.items() for o in b.outcomes if o.part == "test"}
    errors: dict[str, list[Panel]] = {}
    for (name, task), after in tested.items():
        before, built = tested.get((after.baseline or "", task)), systems[name]
        chooses = built.choices.keys() & {FRAME_PERIODS, DURATION_FACTORS}
        if rates and before and (chooses or built.recognizer.model.frontend.duration_factor != 1):
            series = {"baseline": _binned(before, rates), "system": _binned(after, rates)}
            panel = Panel(f"{name}\nagainst {before.system}", _RATE, _ERRORS, series)
            errors.setdefault(task, []).append(panel)
    for task, content in errors.items():
        caption = (
            f"Before and after each method, on test. Each point is a {_BINS}th of the "
            "utterances, at their median rate. The table's groups have the intervals."
        )
        yield chart(f"Error against speaking rate: {task}", caption, content, linestyle="-")

    periods, sweeps, fluencies = [], dict[str, list](), []
    for name, built in systems.items():
        chosen = built.choices.get(FRAME_PERIODS, {})
        ids = chosen.keys() & rates.keys()
        if points := [(rates[u.id], 1000 * chosen[u.id]) for u in utterances if u.id in ids]:
            periods.append(Panel(name, _RATE, "Frame period (ms)", {"": points}))
        for record in (record for records in built.records.values() for record in records):
            if record.tag == ERROR_RATE.format("duration"):
                sweeps.setdefault(name, []).append((record.at, record.value))
        factors = built.choices.get(DURATION_FACTORS, {})
        rated = by_speaker(u for u in utterances if u.id in factors and u.fluency is not None)
        if points := [
            (mean(u.fluency or 0 for u in spoken), mean(factors[u.id] for u in spoken))
            for spoken in rated.values()
        ]:
            title = f"{name}\n{_correlation(points)}"
            fluencies.append(Panel(title, "Experts' fluency rating", _FACTOR, {"": points}))
    if periods:
        caption = "Each dot is an utterance, with the mean of its periods."
        yield chart("Chosen frame period against speaking rate", caption, periods, markersize=2)
    if sweeps:
        caption = "One factor for all speakers, on the speech from which the best is chosen."
        content = [Panel("", _FACTOR, _ERRORS, sweeps)]
        yield chart("Error against the PSOLA factor", caption, content, linestyle="-")
    if fluencies:
        caption = "Each speaker's factor and mean rating, with Pearson's r and its 95% interval."
        yield chart("PSOLA factor against fluency", caption, fluencies, alpha=0.65)


def _correlation(points: Points) -> str:
    if len(points) < LEAST_SPEAKERS or not np.ptp(points, axis=0).all():
        return "no correlation can be measured"
    pearson = pearsonr(*np.transpose(points))
    low, high = pearson.confidence_interval()
    return f"r = {pearson[0]:.2f} [{low:.2f}, {high:.2f}], {len(points)} speakers"


def _binned(outcome: Outcome, rates: Mapping[str, float]) -> Points:
    counts = sorted(
        (rates[id], sum(errors), n) for id, (*errors, n) in outcome.counts.items() if id in rates
    )
    bins = [rows.T for rows in np.array_split(np.array(counts), _BINS) if len(rows)]
    return [(np.median(rate), 100 * errors.sum() / max(n.sum(), 1)) for rate, errors, n in bins]
