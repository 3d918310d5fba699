"""Plots of frequency warps: learnt curves, and each speaker's factor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from childasr.experiment.report.plot import GREY, Plot, add_legend, panels, series_style

# Markers on a curve would be taken for its knots.
_DASHES: tuple[Any, ...] = ("-", "-.", ":", (0, (6, 1, 1, 1, 1, 1)))


@dataclass(frozen=True)
class SpeakerWarp:
    """The factor chosen for a speaker; above 1 means a shorter vocal tract."""

    speaker: str
    factor: float
    age: float | None = None
    true_factor: float | None = None


def warp_curve_plot(frequencies_hz: np.ndarray, curves: Mapping[str, np.ndarray]) -> Plot:
    """Each curve gives the frequency in Hz to which each one in the recording is warped."""
    figure, (mel, factor) = panels(2, 3.2)
    mel.plot(frequencies_hz, _mel(frequencies_hz), "--", color=GREY, label="no warp")
    factor.axhline(1, linestyle="--", color=GREY)
    for index, (name, warped_hz) in enumerate(curves.items()):
        style = series_style(index)
        style.update(marker="", linestyle=_DASHES[index % len(_DASHES)])
        mel.plot(frequencies_hz, _mel(warped_hz), **style, label=name)
        defined = (frequencies_hz > 0) & (warped_hz > 0)
        factor.plot(frequencies_hz[defined], frequencies_hz[defined] / warped_hz[defined], **style)
    mel.set(xlabel="Frequency in the recording (Hz)", ylabel="Warped frequency (mel)")
    factor.set(xlabel="Frequency in the recording (Hz)", ylabel="Local factor, f / warped f")
    add_legend(figure)
    return Plot(
        "Warp curves",
        "Left: each warp as a mel curve, over the plain one. Right: the factor by which it lowers "
        "each frequency; above 1 suits a shorter vocal tract than the model's.",
        figure,
    )


def warp_factor_plot(system: str, speakers: Sequence[SpeakerWarp]) -> Plot:
    """Factors against age, or their histogram; and against the truth where that is known."""
    aged = [(s.age, s.factor) for s in speakers if s.age is not None]
    known = [(s.true_factor, s.factor) for s in speakers if s.true_factor is not None]
    figure, grid = panels(2 if known else 1, 3.0)
    caption = "The factor chosen for each speaker; above 1 means a shorter vocal tract."
    if aged:
        _scatter(grid[0], aged, "Age (years)")
        grid[0].axhline(1, linestyle="--", color=GREY)
        grid[0].xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        if len(aged) < len(speakers):
            caption += f" The age of {len(speakers) - len(aged)} of {len(speakers)} is unknown."
    else:
        factors = [s.factor for s in speakers]
        grid[0].hist(factors, "sturges", color=series_style(0)["color"], edgecolor="white")
        grid[0].set(xlabel="Estimated warp factor", ylabel="Speakers")
        grid[0].yaxis.set_major_locator(MaxNLocator(integer=True))
    if known:
        _scatter(grid[1], known, "True warp factor (synthetic speech)")
        ends = [np.min(known), np.max(known)]
        grid[1].plot(ends, ends, "--", color=GREY)
        caption += (
            " Right: synthetic speakers' true factors; a perfect estimate is on the diagonal."
        )
    return Plot(
        f"Warp factors of {system}",
        caption,
        figure,
        points=max(len(aged) or len(speakers), len(known)),
    )


def _scatter(axes: Axes, points: Sequence[tuple[float, float]], label: str) -> None:
    axes.plot(*np.transpose(points), linestyle="", alpha=0.65, **series_style(0))
    axes.set(xlabel=label, ylabel="Estimated warp factor")


def _mel(frequencies_hz: np.ndarray) -> np.ndarray:
    return 1125 * np.log1p(frequencies_hz / 700)
