"""usage: python -m benchmarks.recognisers [--every N] [MODEL_FILE ...]

The peers, the shipped models and any others transcribe the same test children on one thread. Each
one's hypotheses are kept in outputs/results/recognisers/; delete its file to run it again.
"""

import argparse
import hashlib
from dataclasses import asdict
from functools import partial
from pathlib import Path

import torch
from matplotlib.ticker import NullFormatter, StrMethodFormatter
from threadpoolctl import threadpool_limits

from benchmarks.corpus import RESULTS, corpus, record
from benchmarks.recognisers import entrants, text
from benchmarks.recognisers.transcribing import transcribe
from childasr.experiment.report.plot import GREY, literal, panels, series_style
from childasr.experiment.results import Row
from childasr.experiment.scoring import Outcome, score
from childasr.shipped import SHIPPED

BASELINE = "whisper-small"


def main(models: list[Path], every: int) -> None:
    folder = RESULTS / "recognisers" / f"every_{every}"
    utterances = tuple(utterance for utterance in corpus().test if utterance.is_child)[::every]
    starts = {name: (start, name) for name, start in entrants.PEERS.items()}
    for path in (*SHIPPED.values(), *models):
        version = hashlib.sha256(path.read_bytes()).hexdigest()[:8]
        starts[path.stem] = partial(entrants.ours, path), f"{path.stem}-{version}"
    references, outcomes = tuple(text.words(" ".join(u.words or ())) for u in utterances), []
    for name, (start, kept) in starts.items():
        result = transcribe(start, utterances, folder / f"{kept}.json")
        hypotheses = tuple(
            map(text.nearest, (result["texts"][u.id] for u in utterances), references)
        )
        cost = result["seconds"] / result["audio_seconds"]
        outcomes.append(
            Outcome(name, "words", "test", utterances, references, hypotheses, cost, BASELINE)
        )
    rows = [row for row in score(outcomes) if row.group == "all"]
    lines = [f"WER in per cent. The second interval is that of the gap to {BASELINE}."]
    lines += [line(row, rows[0].seconds) for row in rows]
    record("recognisers", [asdict(row) for row in rows], "\n".join(lines))
    plot(rows, RESULTS / "recognisers.png")


def line(row: Row, baseline_cost: float) -> str:
    low, high = row.interval or (0, 0)
    gap = "[{:+.1f}, {:+.1f}]".format(*row.difference_interval) if row.difference_interval else ""
    return (
        f"{row.system:22} {row.error_rate:5.1f} [{low:.1f}, {high:.1f}] {gap:16} "
        f"{1 / row.seconds:6.1f} times real time, {baseline_cost / row.seconds:6.1f} times as fast"
    )


def plot(rows: list[Row], path: Path) -> None:
    figure, (axes,) = panels(1, 4)
    for row in rows:
        low, high = row.interval or (row.error_rate, row.error_rate)
        bar = [[row.error_rate - low], [high - row.error_rate]]
        style = {"color": GREY, "marker": "s"} if row.system in entrants.PEERS else series_style(0)
        axes.errorbar(row.seconds, row.error_rate, bar, capsize=3, **style)
        place = row.seconds, row.error_rate
        axes.annotate(literal(row.system), place, (7, 0), textcoords="offset points", va="center")
    axes.set(xscale="log", ylim=(0, None), ylabel="Word error rate (%), with its 95% interval")
    axes.set_xlabel("Processor seconds for each second of speech, on one thread")
    axes.set_xlim(right=2.5 * axes.get_xlim()[1])
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--every", type=int, default=4, help="1 takes whisper-small 2 hours")
    options = parser.parse_args()
    torch.set_num_threads(1)
    with threadpool_limits(1):
        main(options.models, options.every)
