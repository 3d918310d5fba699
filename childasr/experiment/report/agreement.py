"""The plot of our scores against the experts' ratings."""

from collections.abc import Mapping, Sequence

import numpy as np

from childasr.experiment.report.plot import Plot, panels, series_style

_BINS = 10


def agreement_plot(system: str, pairs: Mapping[str, Sequence[tuple[float, float]]]) -> Plot:
    """A panel for each level, of pairs of a score from 0 to 100 and a rating."""
    figure, grid = panels(len(pairs), 2.6)
    for axes, (level, scored) in zip(grid, pairs.items(), strict=True):
        scores, ratings = np.array(scored).T
        bins = np.linspace(0, ratings.max() + 1e-9, _BINS + 1).searchsorted(ratings, side="right")
        groups = [bins == number for number in np.unique(bins)]
        low, middle, high = np.array([np.percentile(scores[g], [25, 50, 75]) for g in groups]).T
        places, spread = [ratings[group].mean() for group in groups], [middle - low, high - middle]
        axes.errorbar(places, middle, spread, ms=4, **series_style(0))
        axes.set(title=f"{len(scored):,} {level}s", xlabel="Experts' rating", ylim=(-2, 102))
    grid[0].set_ylabel("Our score (0 to 100)")
    caption = (
        "The median and the middle half of our scores, for each range of the experts' ratings."
    )
    points = max(np.size(axes.lines[0].get_xdata()) for axes in grid)
    return Plot(f"Scores of {system} against the experts'", caption, figure, points=points)
