"""A run's report: one self-contained page, and the plots that go into it."""

from childasr.experiment.report.alignment import alignment_plot
from childasr.experiment.report.compute import compute_plot
from childasr.experiment.report.page import write_report, write_sweep_report
from childasr.experiment.report.plot import Plot
from childasr.experiment.report.training import training_plot
from childasr.experiment.report.warps import SpeakerWarp, warp_curve_plot, warp_factor_plot

__all__ = [
    "Plot",
    "SpeakerWarp",
    "alignment_plot",
    "compute_plot",
    "training_plot",
    "warp_curve_plot",
    "warp_factor_plot",
    "write_report",
    "write_sweep_report",
]
