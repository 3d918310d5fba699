"""The plot of an alignment under its spectrogram."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from childasr.corpus.utterance import Seconds
from childasr.experiment.report.plot import GREY, WIDTH_INCHES, Plot, literal

_Span: TypeAlias = tuple[str, Seconds, Seconds]

_RANGE_DB = 70


def alignment_plot(
    title: str,
    spectrogram_db: np.ndarray,
    frame_period: Seconds,
    max_frequency: float,
    words: Sequence[_Span],
    phones: Sequence[_Span],
) -> Plot:
    """Tiers of (label, start, end) under a frame-by-bin spectrogram; `max_frequency` is in Hz."""
    figure = Figure((WIDTH_INCHES, 4.0), layout="constrained")
    spectrum, phone_tier, word_tier = figure.subplots(3, sharex=True, height_ratios=[7, 1, 1])
    duration = len(spectrogram_db) * frame_period
    image = spectrum.imshow(
        np.maximum(spectrogram_db - spectrogram_db.max(), -_RANGE_DB).T,
        origin="lower",
        aspect="auto",
        extent=(0, duration, 0, max_frequency),
        cmap="Greys",
        vmin=-_RANGE_DB,
        vmax=0,
    )
    figure.colorbar(image, ax=spectrum, label="Level relative to the peak (dB)", pad=0.015)
    spectrum.set(ylabel="Frequency (Hz)", xlim=(0, duration))
    for time in {time for _, start, end in words for time in (start, end)}:
        spectrum.axvline(time, color="#d55e00", linewidth=0.8)
    _draw_tier(phone_tier, "Phones", phones, duration)
    _draw_tier(word_tier, "Words", words, duration)
    word_tier.set_xlabel("Time (s)")
    return Plot(title, "A spectrogram, with the times found for its phones and words.", figure)


def _draw_tier(axes: Axes, name: str, spans: Sequence[_Span], duration: Seconds) -> None:
    axes.set(yticks=[], ylim=(0, 1))
    axes.set_ylabel(name, rotation=0, ha="right", va="center")
    for label, start, end in spans:
        axes.axvspan(start, end, facecolor="#e3f0f8", edgecolor=GREY, linewidth=0.6)
        # About 85 capitals of this size fit across the tier; a label that would spill stands up.
        fits = len(label) <= 85 * (end - start) / duration
        axes.text(
            (start + end) / 2,
            0.5,
            literal(label),
            ha="center",
            va="center",
            fontsize=8 if fits else 6.5,
            rotation=0 if fits else 90,
            in_layout=False,
        )
