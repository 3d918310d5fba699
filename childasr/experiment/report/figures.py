"""What is drawn of a run's systems, for the report and for TensorBoard."""

from collections.abc import Mapping, Sequence

import numpy as np
import torch
from matplotlib.figure import Figure

from childasr.alignment import align
from childasr.audio import Seconds
from childasr.corpus.utterance import Speech, Utterance
from childasr.errors import InputError
from childasr.experiment.report.plot import GREY, WIDTH_INCHES, Panel, Plot, chart, literal
from childasr.experiment.results import Row
from childasr.experiment.scoring import grouped
from childasr.frontend import Frontend
from childasr.pipeline import Pipeline
from childasr.recognizer import Recognizer
from childasr.transcription.articulation import tier_spans

Tiers = Mapping[str, Sequence[tuple[str, Seconds, Seconds]]]

_CURVE_POINTS = 161
_LONGEST_SHOWN = 15.0
_MOST_TRIED = 20
_RANGE_DB = 70
_RECORDED, _FACTOR = "Frequency in the recording (Hz)", "Estimated warp factor"


def overview(
    trained: Mapping[str, Frontend], learning: Mapping[str, float], rows: Sequence[Row]
) -> list[Plot]:
    """The learnt warp curves, and each system's cost. `learning` is the time of its own stages."""
    plots = []
    if warped := {name: frontend for name, frontend in trained.items() if frontend.warps}:
        hertz = torch.linspace(0, min(f.nyquist for f in warped.values()), _CURVE_POINTS)
        curves = {name: f.heard(hertz).detach().numpy() for name, f in warped.items()}
        plots.append(warp_curve_plot(hertz.numpy(), curves))
    tested = [row for row in rows if (row.part, row.group) == ("test", "all")]
    if len(learning) > 1 and tested:
        plots.append(_compute_plot(tested, learning))
    return plots


def warp_curve_plot(hertz: np.ndarray, curves: Mapping[str, np.ndarray]) -> Plot:
    """Each curve gives the frequency in Hz to which each one in the recording is warped."""
    mels, factors = {}, {}
    for name, warped in {**curves, "no warp": hertz}.items():
        mels[name] = [*zip(hertz, 1125 * np.log1p(warped / 700), strict=True)]
        factors[name] = [(f, f / w) for f, w in zip(hertz, warped, strict=True) if f > 0 < w]
    caption = (
        "Left: each warp as a mel curve, over the plain one. Right: the factor by which it lowers "
        "each frequency; above 1 suits a shorter vocal tract than the model's."
    )
    content = [
        Panel("", _RECORDED, "Warped frequency (mel)", mels),
        Panel("", _RECORDED, "Local factor, f / warped f", factors),
    ]
    # One marker tells the curves apart; more would be taken for their knots.
    return chart("Warp curves", caption, content, linestyle="-", markevery=[len(hertz) // 3])


def warp_factor_plot(system: str, speakers: Sequence[tuple[Utterance, float]]) -> Plot:
    """For an utterance and the factor of each: against age, and the truth where that is known."""
    caption = "The factor chosen for each speaker; above 1 means a shorter vocal tract."
    if aged := [(u.age, factor) for u, factor in speakers if u.age is not None]:
        content = [Panel("", "Age (years)", _FACTOR, {"": aged})]
        if len(aged) < len(speakers):
            caption += f" The age of {len(speakers) - len(aged)} of {len(speakers)} is unknown."
    else:
        ranked = [*enumerate(sorted(factor for _, factor in speakers), 1)]
        content = [Panel("", "Speakers, in order of their factors", _FACTOR, {"": ranked})]
    if known := [(u.true_warp_factor, factor) for u, factor in speakers if u.true_warp_factor]:
        content.append(Panel("", "True warp factor (synthetic speech)", _FACTOR, {"": known}))
        caption += " Right: a perfect estimate is on the diagonal."
    plot = chart(f"Warp factors of {system}", caption, content, alpha=0.65)
    plot.figure.axes[0].axhline(1, linestyle="--", color=GREY)
    if known:
        plot.figure.axes[1].axline((1, 1), slope=1, linestyle="--", color=GREY)
    return plot


def _compute_plot(rows: Sequence[Row], learning: Mapping[str, float]) -> Plot:
    """For one row of each system and task."""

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


def alignment(name: str, recognizer: Recognizer, utterances: Speech) -> Plot | None:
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
        title = f"Alignment of {utterance.id} by {name}"
        tiers = tier_spans(recognizer.adapt([waveform])[0], waveform) if aligner.tiers else {}
        tiers |= {"phones": phones, "words": words}
        return spectrogram_plot(title, frontend, waveform, tiers)
    return None


def spectrogram_plot(title: str, frontend: Frontend, waveform: torch.Tensor, tiers: Tiers) -> Plot:
    decibels = 10 * (frontend.spectra([waveform]).power[0] + 1e-6).log10()
    return alignment_plot(title, decibels.numpy(), frontend.frame_period, frontend.nyquist, tiers)


def alignment_plot(
    title: str,
    spectrogram_db: np.ndarray,
    frame_period: Seconds,
    max_frequency: float,
    tiers: Tiers,
) -> Plot:
    """Tiers of (label, start, end) under a frame-by-bin spectrogram; `max_frequency` is in Hz.

    The boundaries of the last tier are drawn through the spectrogram.
    """
    # A tier is as high as its longest label needs, to stand up in it.
    longest = [max((len(span[0]) for span in spans), default=0) for spans in tiers.values()]
    inches = [2.6, *(min(max(0.07 * letters, 0.3), 0.75) for letters in longest)]
    figure = Figure((WIDTH_INCHES, sum(inches) + 0.8), layout="constrained")
    spectrum, *rows = figure.subplots(len(inches), sharex=True, height_ratios=inches)
    duration = len(spectrogram_db) * frame_period
    levels, extent = (spectrogram_db - spectrogram_db.max()).T, (0, duration, 0, max_frequency)
    image = spectrum.imshow(levels, "Greys", origin="lower", aspect="auto", extent=extent)
    image.set_clim(-_RANGE_DB, 0)
    figure.colorbar(image, ax=spectrum, label="Level relative to the peak (dB)", pad=0.015)
    spectrum.set(ylabel="Frequency (Hz)", xlim=(0, duration))
    for time in {time for _, start, end in [*tiers.values()][-1] for time in (start, end)}:
        spectrum.axvline(time, color="#d55e00", linewidth=0.8)
    for axes, (name, spans) in zip(rows, tiers.items(), strict=True):
        axes.set(yticks=[], ylim=(0, 1))
        axes.set_ylabel(literal(name), rotation=0, ha="right", va="center")
        for label, start, end in spans:
            axes.axvspan(start, end, facecolor="#e3f0f8", edgecolor=GREY, linewidth=0.6)
            # About 85 capitals of this size fit across a tier; a label that would spill stands up.
            fits = len(label) <= 85 * (end - start) / duration
            text = axes.text((start + end) / 2, 0.5, literal(label), ha="center", va="center")
            text.set(fontsize=8 if fits else 6.5, rotation=0 if fits else 90, in_layout=False)
    rows[-1].set_xlabel("Time (s)")
    caption = "A spectrogram. Phones and words are aligned with the transcript"
    return Plot(title, caption + ("; the rest is recognised." if rows[2:] else "."), figure)
