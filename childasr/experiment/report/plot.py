"""A captioned figure, and the look that all figures share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

Points: TypeAlias = Sequence[tuple[float, float]]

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


class Panel(NamedTuple):
    title: str
    x: str
    y: str
    series: Mapping[str, Points]
    """By label. A label has one look in all panels, and an empty one is not in the legend."""


def chart(title: str, caption: str, content: Sequence[Panel], **style: Any) -> Plot:
    """Panels of dots, or with `linestyle="-"` of lines."""
    style = {"linestyle": "", "markersize": 5, **style}
    labels = [*dict.fromkeys(label for panel in content for label in panel.series)]
    figure, grid = panels(len(content), 2.7, share_y=len({panel.y for panel in content}) == 1)
    figure.set_figheight(figure.get_figheight() + 0.08 * len(labels))
    for axes, panel in zip(grid, content, strict=True):
        axes.set_title(literal(panel.title), fontsize=10)
        axes.set(xlabel=literal(panel.x), ylabel=panel.y)
        for label, points in panel.series.items():
            look = series_style(labels.index(label)) | style
            axes.plot(*np.reshape(points, (-1, 2)).T, **look, label=label)
    add_legend(figure)
    count = max if style["linestyle"] else sum
    fullest = max(count([0, *map(len, panel.series.values())]) for panel in content)
    return Plot(title, caption, figure, points=fullest)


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
        place: Final = "outside upper center"
        figure.legend([*entries.values()], [*entries], loc=place, ncols=columns, frameon=False)
