"""Plots of frequency warps: learnt curves, and each speaker's factor."""

from collections.abc import Mapping, Sequence

import numpy as np

from childasr.corpus.utterance import Utterance
from childasr.experiment.report.plot import GREY, Panel, Plot, chart

_RECORDED = "Frequency in the recording (Hz)"
_FACTOR = "Estimated warp factor"


def warp_curve_plot(hertz: np.ndarray, curves: Mapping[str, np.ndarray]) -> Plot:
    """Each curve gives the frequency in Hz to which each one in the recording is warped."""
    mels, factors = {}, {}
    for name, warped in {**curves, "no warp": hertz}.items():
        mels[name] = [*zip(hertz, 1125 * np.log1p(warped / 700), strict=True)]
        factors[name] = [(f, f / w) for f, w in zip(hertz, warped, strict=True) if f > 0 < w]
    caption = (
        "Left: each warp as a mel curve, over the plain one. Right: the factor by which it lowers "
        "each frequency; above 1 suits a shorter vocal tract than the model's."
    )
    content = [
        Panel("", _RECORDED, "Warped frequency (mel)", mels),
        Panel("", _RECORDED, "Local factor, f / warped f", factors),
    ]
    # One marker tells the curves apart; more would be taken for their knots.
    return chart("Warp curves", caption, content, linestyle="-", markevery=[len(hertz) // 3])


def warp_factor_plot(system: str, speakers: Sequence[tuple[Utterance, float]]) -> Plot:
    """For an utterance and the factor of each: against age, and the truth where that is known."""
    caption = "The factor chosen for each speaker; above 1 means a shorter vocal tract."
    if aged := [(u.age, factor) for u, factor in speakers if u.age is not None]:
        content = [Panel("", "Age (years)", _FACTOR, {"": aged})]
        if len(aged) < len(speakers):
            caption += f" The age of {len(speakers) - len(aged)} of {len(speakers)} is unknown."
    else:
        ranked = [*enumerate(sorted(factor for _, factor in speakers), 1)]
        content = [Panel("", "Speakers, in order of their factors", _FACTOR, {"": ranked})]
    if known := [(u.true_warp_factor, factor) for u, factor in speakers if u.true_warp_factor]:
        content.append(Panel("", "True warp factor (synthetic speech)", _FACTOR, {"": known}))
        caption += " Right: a perfect estimate is on the diagonal."
    plot = chart(f"Warp factors of {system}", caption, content, alpha=0.65)
    plot.figure.axes[0].axhline(1, linestyle="--", color=GREY)
    if known:
        plot.figure.axes[1].axline((1, 1), slope=1, linestyle="--", color=GREY)
    return plot
