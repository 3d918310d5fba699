"""The plot of our scores against the experts' ratings."""

from collections.abc import Mapping

import numpy as np

from childasr.experiment.report.plot import Panel, Plot, Points, chart

_BINS = 10
_QUARTILES = {"median": 50, "upper quartile": 75, "lower quartile": 25}


def agreement_plot(system: str, pairs: Mapping[str, Points]) -> Plot:
    """A panel for each level, of pairs of a score from 0 to 100 and a rating."""
    content = []
    for level, scored in pairs.items():
        scores, ratings = np.array(scored).T
        bins = np.linspace(0, ratings.max() + 1e-9, _BINS + 1).searchsorted(ratings, side="right")
        groups = [bins == number for number in np.unique(bins)]
        series = {
            name: [(ratings[group].mean(), np.percentile(scores[group], q)) for group in groups]
            for name, q in _QUARTILES.items()
        }
        content.append(Panel(f"{len(scored):,} {level}s", "Experts' rating", "Our score", series))
    caption = "Our scores, from 0 to 100, for each range of the experts' ratings."
    return chart(f"Scores of {system} against the experts'", caption, content, linestyle="-")
