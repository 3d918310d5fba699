"""usage: python -m benchmarks.live [--part dev] [--every N]

`Follower` on children and LibriSpeech, in chunks of 100 ms. Each recording is followed by a second
of its own closing quiet. A word's true times are those of forced alignment with `english`.
Skips and replaced words are planted in the text, and count as caught only by a live mark.
"""

import argparse
import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from random import Random

import numpy as np
import torch
from torch import Tensor

import childasr
from benchmarks.corpus import RATE, record
from benchmarks.shipped.sets import PARTS, recordings
from childasr.corpus.utterance import Rating, Utterance

CHUNK = RATE // 10


def followed(words: Sequence[str], waveform: Tensor) -> dict[int, tuple[str, float]]:
    """For each word that was settled live: its status, and the seconds of audio fed by then."""
    follower, events = childasr.Follower(" ".join(words).lower(), RATE), {}
    for number, chunk in enumerate(waveform.split(CHUNK), start=1):
        events |= {e.index: (e.status, number * CHUNK / RATE) for e in follower.feed(chunk)}
    return events


def with_quiet(waveform: Tensor) -> Tensor:
    """The quietest tenth of a second, forwards and backwards."""
    quiet = min(waveform.split(CHUNK)[:-1], key=lambda chunk: float(chunk.std()))
    return torch.cat([waveform, *[quiet, quiet.flip(0)] * 5])


def measure(utterances: Sequence[Utterance]) -> dict[str, float]:
    hits, delays, spent, seconds = defaultdict(list), [], 0.0, 0.0
    pool = [word for utterance in utterances for word in utterance.words]
    for utterance in utterances:
        words, random = utterance.words, Random(utterance.id)
        waveform = with_quiet(utterance.audio.load(RATE))
        truth = childasr.align(waveform, " ".join(words).lower(), sample_rate=RATE).words
        clock = time.process_time()
        events = followed(words, waveform)
        spent, seconds = spent + time.process_time() - clock, seconds + len(waveform) / RATE
        rated = utterance.rating.words if utterance.rating else ()
        for index, word in enumerate(truth):
            status, when = events.get(index, (None, np.inf))
            if word.start is not None:
                delays.append(when - word.end)
                hits["early"].append(when < word.start)
            if not rated or rated[index].accuracy == Rating.BEST:
                hits["flawless_flagged"].append(status not in (None, "correct"))
        # Only a later word can show that one was skipped, so none is planted at the end.
        place, other = random.randrange(len(words)), random.choice(pool)
        if other not in words:
            for kind, rest in ("skips_caught", place), ("replaced_caught", place + 1):
                status, _ = followed([*words[:place], other, *words[rest:]], waveform).get(
                    place, (None, 0)
                )
                hits[kind].append(status not in (None, "correct"))
    return {
        "utterances": len(utterances),
        "median_delay": float(np.median(delays)),
        "within_a_second": 100 * float(np.mean(np.array(delays) <= 1)),
        **{name: 100 * float(np.mean(values)) for name, values in hits.items()},
        "share_of_a_core": spent / seconds,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__.removeprefix("usage: "))
    parser.add_argument("--part", choices=PARTS, default="test")
    parser.add_argument("--every", type=int, default=1)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    torch.set_num_threads(1)
    figures = {
        name: measure(recordings(name, options.part).utterances[:: step * options.every])
        for name, step in (("children", 1), ("librispeech", 3))
    }
    record("live" + "_dev" * (options.part == "dev"), figures)
