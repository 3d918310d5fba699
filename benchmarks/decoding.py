"""usage: python -m benchmarks.decoding [--every N]

`english` beside pocketsphinx, from samples to words, on every N-th of LibriSpeech's dev utterances.
Both have the lexicon and the trigram of `english`, and their own acoustic models. Each one's
beams are swept, and their times are compared at equal word error rate.
"""

import argparse
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

import childasr
from benchmarks.corpus import RATE, record
from benchmarks.peers.sphinx import as_pcm, decoder_files, recognised, sphinx_decoder
from benchmarks.shipped.sets import recordings
from benchmarks.shipped.text import words
from childasr.search.edits import count_errors

# Ours are a beam, a number of paths, and whether VTLN adapts to each recording, as it does in
# `transcribe`. pocketsphinx's exponents of ten are scaled from its defaults, which are the last;
# the narrow ones do without its second and third passes.
OURS = [
    (4, 20, False),
    (6, 100, False),
    (7, 200, False),
    (9, 600, False),
    (8, 300, True),
    (9, 1000, True),
    (11, 1500, True),
]
THEIRS = [(0.6, 1500, False), (0.8, 3000, False), (0.8, 3000, True), (1.0, 30000, True)]
_EXPONENTS = {"beam": 48, "pbeam": 48, "wbeam": 28, "lpbeam": 40, "lponlybeam": 28}


def timed(decode: Callable[[], list[Sequence[str]]], references: list[Sequence[str]]) -> dict:
    clock = time.process_time()
    hypotheses = decode()
    seconds = time.process_time() - clock
    pairs = zip(references, hypotheses, strict=True)
    errors = sum(count_errors(said, words(" ".join(heard))).errors for said, heard in pairs)
    return {"error_rate": 100 * errors / sum(map(len, references)), "seconds": seconds}


def seconds_at(error_rate: float, points: list[dict]) -> float | None:
    """The least time in which a sweep does as well, interpolated; None if it never does."""
    points = sorted(points, key=lambda point: point["seconds"])
    rates = np.minimum.accumulate([point["error_rate"] for point in points])
    if rates[-1] > error_rate:
        return None
    reached = int(np.argmax(rates <= error_rate))
    around = slice(max(reached - 1, 0), reached + 1)
    return float(np.interp(-error_rate, -rates[around], [p["seconds"] for p in points[around]]))


def main(every: int, folder: Path) -> None:
    utterances = recordings("librispeech", "dev").utterances[::every]
    waveforms = [utterance.audio.load(RATE) for utterance in utterances]
    references = [words(" ".join(utterance.words)) for utterance in utterances]
    english, pcm = childasr.load("english"), list(map(as_pcm, waveforms))
    model = english.model
    english.decode(waveforms[:1])
    ours, theirs, files = [], [], decoder_files(model.grammar, folder)
    for beam, paths, adapts in OURS:
        narrowed = replace(model, search=replace(model.search, beam=beam, max_active=paths))
        decode = childasr.Recognizer(narrowed, english.steps if adapts else ()).decode
        point = timed(lambda d=decode: [d([w])[0].words for w in waveforms], references)
        ours.append({"setting": f"beam {beam}, {paths:,} paths{', VTLN' * adapts}", **point})
    for scale, paths, rescores in THEIRS:
        beams = {name: 10 ** (-scale * exponent) for name, exponent in _EXPONENTS.items()}
        beams = {} if scale == 1 else beams
        peer = sphinx_decoder(files, **beams, maxhmmpf=paths, fwdflat=rescores, bestpath=rescores)
        decode = partial(recognised, peer, peer.process_raw)
        point = timed(lambda decode=decode: list(map(decode, pcm)), references)
        passes = "three passes" if rescores else "one pass"
        theirs.append({"setting": f"beams at {scale:.0%}, {paths:,} HMMs, {passes}", **point})
    for point in theirs:
        needed = seconds_at(point["error_rate"], ours)
        point["ratio"] = needed and seconds_at(point["error_rate"], theirs) / needed
    sizes = {"words": sum(map(len, references)), "speech": sum(map(len, waveforms)) / RATE}
    record("decoding", {**sizes, "english": ours, "pocketsphinx": theirs})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("--every", type=int, default=8)
    torch.set_num_threads(1)
    with tempfile.TemporaryDirectory() as scratch:
        main(parser.parse_args().every, Path(scratch))
