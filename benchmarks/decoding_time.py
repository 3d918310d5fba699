"""Two models side by side on the dev children of speechocean762: time, and errors of search.

usage: python benchmarks/decoding_time.py FIRST.safetensors SECOND.safetensors CORPUS
"""

import sys
import time
from dataclasses import replace
from statistics import median

import torch
from torch import Tensor

from childasr.corpus.speechocean import load_speechocean
from childasr.model import Model
from childasr.recognizer import Recognizer

ROUNDS = 3


def search_errors(model: Model, said: list[Tensor]) -> int:
    """The recordings in which a far wider search finds a better path."""
    wide = replace(model.search, beam=1.5 * model.search.beam, max_active=3000)
    pairs = zip(model.decode(said), replace(model, search=wide).decode(said), strict=True)
    return sum(better.score > found.score + 0.1 for found, better in pairs)


def seconds(model: Model, said: list[Tensor]) -> float:
    clock = time.process_time()
    model.decode(said)
    return time.process_time() - clock


if __name__ == "__main__":
    torch.set_num_threads(1)
    *paths, root = sys.argv[1:]
    first, second = (Recognizer.load(path).model for path in paths)
    rate = first.frontend.sample_rate
    children = [u.audio.load(rate) for u in load_speechocean(root).dev if u.is_child]
    for path, model in zip(paths, (first, second), strict=True):
        print(f"{path}: {search_errors(model, children)} search errors in {len(children)}")
    ratios = [seconds(second, children) / seconds(first, children) for _ in range(ROUNDS)]
    print(f"second over first: {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})")
