"""What is drawn of a run's systems, for the report and for TensorBoard."""

from collections.abc import Mapping, Sequence

import torch

from childasr.alignment import align
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.experiment.report.alignment import alignment_plot
from childasr.experiment.report.plot import Panel, Plot, chart
from childasr.experiment.report.warps import warp_curve_plot
from childasr.experiment.results import Row
from childasr.experiment.scoring import grouped
from childasr.experiment.systems import Built
from childasr.pipeline import Pipeline
from childasr.recognizer import Recognizer
from childasr.transcription.articulation import tier_spans

_CURVE_POINTS = 161
_LONGEST_SHOWN = 15.0
_MOST_TRIED = 20


def overview(systems: Mapping[str, Built], rows: Sequence[Row]) -> list[Plot]:
    """The learnt warp curves, and the cost of each system."""
    plots = []
    frontends = {name: built.recognizer.model.frontend for name, built in systems.items()}
    # A system that has only inherited its curve would hide its parent's.
    if warped := {n: f for n, f in frontends.items() if f.warps and systems[n].records}:
        hertz = torch.linspace(0, min(f.nyquist for f in warped.values()), _CURVE_POINTS)
        curves = {name: f.heard(hertz).detach().numpy() for name, f in warped.items()}
        plots.append(warp_curve_plot(hertz.numpy(), curves))
    learning = {name: built.training_seconds for name, built in systems.items()}
    tested = [row for row in rows if (row.part, row.group) == ("test", "all")]
    if len(systems) > 1 and tested:
        plots.append(_compute_plot(tested, learning))
    return plots


def _compute_plot(rows: Sequence[Row], learning: Mapping[str, float]) -> Plot:
    """For one row of each system and task. `learning` is the time of each system's own stages."""

    def panel(work: str, timed: Sequence[tuple[Row, float]]) -> Panel:
        series = {row.system: [(max(time, 0.01), row.error_rate)] for row, time in timed if time}
        return Panel(timed[0][0].task, f"Time to {work} (s)", "Error rate (%)", series)

    tasks = [*grouped(rows, "task").values()]
    content = [panel("recognise", [(row, row.seconds) for row in task]) for task in tasks]
    content.append(panel("learn", [(row, learning[row.system]) for row in tasks[0]]))
    caption = (
        "Wall-clock time to adapt to and recognise the test part; in the last panel, to learn what "
        "the system adds to its parent. A cached result keeps the time that it first took, and "
        "an encoder's cached output takes none."
    )
    plot = chart("Error against compute", caption, content)
    for axes in filter(lambda axes: axes.lines, plot.figure.axes):
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        axes.set_xlim(low / 3.2, high * 3.2)  # So that a power of ten is in sight.
        axes.xaxis.set(major_formatter="{x:g}", minor_formatter="")
    return plot


def alignment(name: str, recognizer: Recognizer, utterances: Sequence[Utterance]) -> Plot | None:
    """The first short utterance that aligns with its transcript, over its spectrogram."""
    frontend = recognizer.model.frontend
    for utterance in utterances[:_MOST_TRIED]:
        try:
            waveform = utterance.audio.load(frontend.sample_rate)
            if len(waveform) > _LONGEST_SHOWN * frontend.sample_rate:
                continue
            # As the command `align` does it.
            aligner = Pipeline(recognizer).adapted(waveform)
            words, phones = align(aligner, waveform, utterance.words or ())
        except InputError:
            continue
        decibels = 10 * (frontend.spectra([waveform]).power[0] + 1e-6).log10()
        title = f"Alignment of {utterance.id} by {name}"
        tiers = tier_spans(recognizer.adapt([waveform])[0], waveform) if aligner.tiers else {}
        tiers |= {"phones": phones, "words": words}
        return alignment_plot(
            title, decibels.numpy(), frontend.frame_period, frontend.nyquist, tiers
        )
    return None
