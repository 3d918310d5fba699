"""`men_multi_warp` beside `men` on the dev children: time, and errors of search.

usage: python -m benchmarks.decoding_time, after make outputs/results/vocal_tract/results.json
"""

import time
from dataclasses import replace
from statistics import median

import torch
from torch import Tensor

from benchmarks.corpus import RATE, dev_children, record, trained
from childasr import Model

ROUNDS = 3


def search_errors(model: Model, waveforms: list[Tensor]) -> int:
    """The recordings in which a far wider search finds a better path."""
    wide = replace(model.search, beam=1.5 * model.search.beam, max_active=3000)
    pairs = zip(model.decode(waveforms), replace(model, search=wide).decode(waveforms), strict=True)
    return sum(better.score > usual.score + 0.1 for usual, better in pairs)


def seconds(model: Model, waveforms: list[Tensor]) -> float:
    clock = time.process_time()
    model.decode(waveforms)
    return time.process_time() - clock


if __name__ == "__main__":
    torch.set_num_threads(1)
    plain, multi = trained("vocal_tract", "men"), trained("vocal_tract", "men_multi_warp")
    children = [utterance.audio.load(RATE) for utterance in dev_children()]
    missed = [search_errors(model, children) for model in (plain, multi)]
    ratios = [seconds(multi, children) / seconds(plain, children) for _ in range(ROUNDS)]
    spread = [min(ratios), max(ratios)]
    record("decoding_time", {"ratio": median(ratios), "spread": spread, "search_errors": missed})
