"""The plot of how training went."""

from collections.abc import Mapping, Sequence

from matplotlib.artist import Artist
from matplotlib.ticker import MaxNLocator

from childasr.experiment.report.plot import Plot, add_legend, literal, panels, series_style


def training_plot(curves: Mapping[str, Sequence[tuple[str, Sequence[float]]]]) -> Plot:
    """A panel for each system that has any, of its stages' log-likelihoods one after another."""
    trained = {
        system: drawn
        for system, stages in curves.items()
        if (drawn := [(name, values) for name, values in stages if len(values)])
    }
    names = list(dict.fromkeys(name for stages in trained.values() for name, _ in stages))
    figure, grid = panels(len(trained), 2.8)
    legend: dict[str, Artist] = {}
    for axes, (system, stages) in zip(grid, trained.items(), strict=True):
        first = 1
        for name, values in stages:
            iterations = range(first, first + len(values))
            (legend[name],) = axes.plot(iterations, values, ms=3, **series_style(names.index(name)))
            first += len(values)
        axes.set(title=literal(system), xlabel="Iteration or epoch")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    figure.supylabel("Log-likelihood per frame (nats)", fontsize="medium")
    add_legend(figure, legend)
    return Plot(
        "Training",
        "Log-likelihood of the training speech at every iteration, stage after stage. It can dip "
        "where the model changes shape, and a projection moves it to another scale. Systems "
        "trained on different speech are not comparable.",
        figure,
        points=max((sum(len(v) for _, v in stages) for stages in trained.values()), default=0),
    )
