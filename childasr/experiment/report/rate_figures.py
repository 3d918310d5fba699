"""What is drawn of the systems that normalise speaking rate."""

from collections.abc import Mapping, Sequence
from statistics import mean

from childasr.corpus.utterance import Utterance, by_speaker
from childasr.experiment.choices import DURATION_FACTORS, FRAME_PERIODS
from childasr.experiment.report import Plot, rate
from childasr.experiment.scoring import Outcome
from childasr.experiment.systems import Built
from childasr.training.vocal_tract.best_factor import ERROR_RATE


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

    plots = [rate.error_by_rate_plot(compared, rates) for compared in pairs.values()]
    for draw, series in (
        (rate.period_plot, periods),
        (rate.duration_sweep_plot, sweeps),
        (rate.fluency_plot, speakers),
    ):
        if present := {name: points for name, points in series.items() if points}:
            plots.append(draw(present))
    return plots
