"""A captioned figure, and the look that all figures share."""

import math
from dataclasses import dataclass, field
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

WIDTH_INCHES = 8.0
GREY = "#666666"

# Okabe and Ito's palette, without its yellow, which is faint on white.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv"


@dataclass(frozen=True)
class Plot:
    """A figure, with words that say what it shows."""

    title: str
    caption: str
    figure: Figure
    points: int | None = field(default=None, kw_only=True)
    """How many its fullest panel has to compare; None for a picture or a continuous curve."""

    @property
    def is_informative(self) -> bool:
        """One or two points say nothing that a table does not."""
        return self.points is None or self.points > 2


def literal(text: str) -> str:
    """Keep matplotlib from reading a user's dollar signs as mathematics."""
    return text.replace("$", r"\$")


def series_style(index: int) -> dict[str, Any]:
    """A colour and a marker, so that neither has to tell series apart alone."""
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}


def panels(count: int, row_inches: float, share_y: bool = False) -> tuple[Figure, list[Axes]]:
    """A figure with up to three panels in a row."""
    rows = max(1, math.ceil(count / 3))
    columns = max(1, math.ceil(count / rows))
    figure = Figure((WIDTH_INCHES, rows * row_inches + 0.5), layout="constrained")
    grid = list(figure.subplots(rows, columns, sharey=share_y, squeeze=False).flat)
    for axes in grid[:count]:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6e6e6")
        axes.set_axisbelow(True)
    for axes in grid[count:]:
        axes.remove()
    return figure, grid[:count]


def add_legend(figure: Figure) -> None:
    """Put one legend of the labelled lines above the panels, where it hides no data."""
    lines = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    if entries := {literal(label): line for pairs in lines for line, label in pairs}:
        columns = max(1, 88 // (max(map(len, entries)) + 9))
        figure.legend(
            [*entries.values()],
            [*entries],
            loc="outside upper center",
            ncols=columns,
            frameon=False,
        )
