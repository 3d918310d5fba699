"""usage: python -m benchmarks.live [--part dev] [--every N]

`Follower` on children and LibriSpeech, in chunks of 100 ms. Each recording is followed by a second
of its own quiet. A word's true times are those of forced alignment with `english`. Skips and
replaced words are planted in the text, and count as caught only by a live mark. Stalls and returns
are spliced into the recording. docs/reading.md defines the measures.
"""

import argparse
import logging
import time
from collections import defaultdict
from collections.abc import Sequence
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

import childasr
from benchmarks.corpus import RATE, record
from benchmarks.shipped.sets import PARTS, recordings
from benchmarks.shipped.splices import Timed, timed
from childasr.corpus.utterance import Rating, Utterance

CHUNK = RATE // 10
# The follower's delay, which a stall or a return is given to show, in samples.
_GRACE = RATE // 2


class Followed(NamedTuple):
    events: dict[int, tuple[str, float]]
    """For each word that was settled live: its status, and the seconds of audio fed by then."""
    places: list[tuple[int, float]]
    """`position` and `stuck` after each chunk."""


def followed(words: Sequence[str], waveform: Tensor) -> Followed:
    follower, events, places = childasr.Follower(" ".join(words).lower(), RATE), {}, []
    for number, chunk in enumerate(waveform.split(CHUNK), start=1):
        events |= {e.index: (e.status, number * CHUNK / RATE) for e in follower.feed(chunk)}
        places.append((follower.position, follower.stuck))
    return Followed(events, places)


def is_stall_noticed(one: Timed, random: Random) -> bool:
    """The reader falls silent before a word, and is soon said to be stuck at it for 3 s."""
    word = random.randrange(1, len(one.words))
    waveform = torch.cat([one.waveform[: one.spans[word - 1][1]], one.quiet(3 + _GRACE / RATE)])
    position, stuck = followed(one.words, waveform).places[-1]
    return position == word and stuck >= 3


def is_return_followed(one: Timed, random: Random) -> bool:
    """After a pause the reader goes back three words or more. `position` must go back too, to one
    of the first three that are read again, before the second is over."""
    end = random.randrange(3, len(one.words))
    first = random.randrange(end - 2)
    before = torch.cat([one.waveform[: one.spans[end - 1][1]], one.quiet(0.4)])
    again = one.waveform[one.spans[first][0] : one.spans[first + 1][1] + _GRACE]
    places = followed(one.words, torch.cat([before, again])).places[len(before) // CHUNK + 2 :]
    return any(first <= position <= first + 2 for position, _ in places)


def measure(utterances: Sequence[Utterance]) -> dict[str, float]:
    hits, delays, spent, seconds = defaultdict(list), [], 0.0, 0.0
    pool = [word for utterance in utterances for word in utterance.words]
    for one in filter(None, map(timed, utterances)):
        words, random, rating = one.words, Random(one.utterance.id), one.utterance.rating
        waveform, clock = torch.cat([one.waveform, one.quiet(1.0)]), time.process_time()
        events = followed(words, waveform).events
        spent, seconds = spent + time.process_time() - clock, seconds + len(waveform) / RATE
        for index, (start, end) in enumerate(one.spans):
            status, when = events.get(index, (None, np.inf))
            delays.append(when - end / RATE)
            hits["early"].append(when < start / RATE)
            if not rating or rating.words[index].accuracy == Rating.BEST:
                hits["flawless_flagged"].append(status not in (None, "correct"))
        # Only a later word can show that one was skipped, so none is planted at the end.
        place, other = random.randrange(len(words)), random.choice(pool).lower()
        if other not in words:
            for kind, rest in ("skips_caught", place), ("replaced_caught", place + 1):
                events = followed([*words[:place], other, *words[rest:]], waveform).events
                hits[kind].append(events.get(place, ("correct",))[0] != "correct")
        if (wrong := random.choice(utterances).words) != one.utterance.words:
            events = followed(wrong, waveform).events
            hits["wrong_text_lit"] += [
                events.get(n, ("",))[0] == "correct" for n in range(len(wrong))
            ]
        if len(words) > 3:
            hits["stalls_noticed"].append(is_stall_noticed(one, random))
            hits["returns_followed"].append(is_return_followed(one, random))
    return {
        "utterances": len(hits["stalls_noticed"]),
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
