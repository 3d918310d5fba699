"""The plot of an alignment under its spectrogram."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from childasr.audio import Seconds
from childasr.experiment.report.plot import GREY, WIDTH_INCHES, Plot, literal

_Span: TypeAlias = tuple[str, Seconds, Seconds]

_RANGE_DB = 70


def alignment_plot(
    title: str,
    spectrogram_db: np.ndarray,
    frame_period: Seconds,
    max_frequency: float,
    tiers: Mapping[str, Sequence[_Span]],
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
        _draw_tier(axes, name, spans, duration)
    rows[-1].set_xlabel("Time (s)")
    caption = "A spectrogram. Phones and words are aligned with the transcript"
    return Plot(title, caption + ("; the rest is recognised." if rows[2:] else "."), figure)


def _draw_tier(axes: Axes, name: str, spans: Sequence[_Span], duration: Seconds) -> None:
    axes.set(yticks=[], ylim=(0, 1))
    axes.set_ylabel(literal(name), rotation=0, ha="right", va="center")
    for label, start, end in spans:
        axes.axvspan(start, end, facecolor="#e3f0f8", edgecolor=GREY, linewidth=0.6)
        # About 85 capitals of this size fit across the tier; a label that would spill stands up.
        fits = len(label) <= 85 * (end - start) / duration
        text = axes.text((start + end) / 2, 0.5, literal(label), ha="center", va="center")
        text.set(fontsize=8 if fits else 6.5, rotation=0 if fits else 90, in_layout=False)
