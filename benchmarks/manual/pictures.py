"""The plots of the docs. Each function draws one into docs/, and returns its file's name."""

from pathlib import Path

import torch
from matplotlib.figure import Figure

from benchmarks.corpus import trained
from benchmarks.manual.runs import run
from childasr.experiment.report.plot import GREY, panels, series_style

_WARPS = {
    "men": "no warp",
    "men_curve": "one curve for\nall children",
    "men_speaker_curve": "and one for each,\nwith no transcript",
}


def warp() -> str:
    figure, (curve, errors) = panels(2, 2.4)
    hertz, frontend = torch.linspace(0, 8000, 161), trained("vocal_tract", "men_curve").frontend
    curve.plot(hertz / 1000, hertz / 1000, "--", color=GREY, label="no warp")
    colour = series_style(0)["color"]
    curve.plot(hertz / 1000, frontend.heard(hertz).detach() / 1000, color=colour, label="learnt")
    curve.set(xlabel="Frequency in a child's voice (kHz)", ylabel="As the model hears it (kHz)")
    curve.set_title("A warp, learnt by gradient", fontsize="medium")
    curve.legend(frameon=False)
    rows = [run("vocal_tract").row(system, "digits") for system in _WARPS]
    rates = [row.error_rate for row in rows]
    errors.barh([*_WARPS.values()], rates, 0.6, color=[GREY, colour, colour])
    for place, row in enumerate(rows):
        errors.plot(row.interval, [place, place], color="black", linewidth=1)
        errors.text(0.6, place, f"{row.error_rate:.1f}", color="white", va="center")
    errors.set(xlabel="Digit errors (%), 95% interval", ylim=(len(rows) - 0.5, -0.5))
    errors.set_title("A model of men, hearing children", fontsize="medium")
    errors.grid(False, axis="y")
    return _saved(figure, "warp.png")


def _saved(figure: Figure, name: str) -> str:
    figure.savefig(Path("docs", name), dpi=110, metadata={"Software": None})
    return name
