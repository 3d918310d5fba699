"""The plots of the docs. Each function returns its file's name, and draws it anew if it can."""

from pathlib import Path

import torch
from matplotlib.figure import Figure

from benchmarks.corpus import trained
from benchmarks.manual.kept import is_fresh
from benchmarks.manual.runs import run
from childasr.experiment.report.plot import GREY, panels, series_style

_WARPS = {
    "men": "no warp",
    "men_curve": "one curve for\nall children",
    "men_speaker_curve": "and one for each,\nwith no transcript",
}
_SETS = {"children": "Children", "librispeech": "LibriSpeech"}
_LABEL_OFFSETS = {"faster-whisper": (0, -12)}


def warp() -> str:
    if not is_fresh("vocal_tract/results.json"):
        return "warp.png"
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


def speed(contests: dict) -> str:
    if not is_fresh("shipped_speed.json"):
        return "speed.png"
    figure, axes = panels(2, 2.6)
    for panel, (name, title) in zip(axes, _SETS.items(), strict=True):
        for model, by_set in contests.items():
            for system, row in by_set[name]["systems"].items():
                point = by_set[name]["speech"] / row["seconds"], row["error_rate"]
                panel.plot(*point, "o", color=series_style(0)["color"] if system == model else GREY)
                offset = _LABEL_OFFSETS.get(system, (0, 6))
                panel.annotate(
                    system, point, offset, textcoords="offset points", ha="center", size="small"
                )
        panel.set(xscale="log", xlim=(0.15, 300), ylim=(0, 1.15 * panel.get_ylim()[1]))
        panel.set(xlabel="Times real time, one thread", ylabel="WER (%)")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set_title(title, fontsize="medium")
    return _saved(figure, "speed.png")


def _saved(figure: Figure, name: str) -> str:
    figure.savefig(Path("docs", name), dpi=110, metadata={"Software": None})
    return name
