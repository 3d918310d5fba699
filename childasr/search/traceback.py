"""From the tokens' back-pointers to words and phones, with their frames."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from childasr.runtime.jit import compiled
from childasr.search.beam import NO_TRACE, PAUSE_BEGINS


class WordEntry(NamedTuple):
    """The pronunciation that a label stands for."""

    word: str
    phones: tuple[int, ...]


class TimedWord(NamedTuple):
    word: str
    phones: tuple[int, ...]
    boundaries: tuple[int, ...]
    """The frame at which each phone starts, and the one after the word's last."""

    @property
    def start(self) -> int:
        return self.boundaries[0]

    @property
    def end(self) -> int:
        return self.boundaries[-1]


def timed_words(traces: np.ndarray, entries: Sequence[WordEntry], end: int) -> list[TimedWord]:
    """The words along a path that stops at frame `end`. One that lacks its label is left out."""
    words, starts = [], []
    steps = zip(traces["label"].tolist(), traces["frame"].tolist(), strict=True)
    for (label, frame), (_, next_frame) in itertools.pairwise([*steps, (PAUSE_BEGINS, end)]):
        if label != PAUSE_BEGINS:
            starts.append(frame)
        if label >= 0:
            words.append(TimedWord(*entries[label], (*starts, next_frame)))
            starts = []
    return words


@compiled
def path_to(traces: np.ndarray, trace: int) -> np.ndarray:
    """The traces that lead to this one, in order."""
    path = []
    while trace != NO_TRACE:
        path.append(trace)
        trace = traces[trace].previous
    return traces[np.array(path[::-1], np.int64)]


@compiled
def settle(traces: np.ndarray, tokens: np.ndarray) -> tuple[np.ndarray, int, int]:
    """Take out the words that all tokens' paths begin with, and drop the traces of dead paths.

    Returns the settled traces, the frame at which they stop, and the count of the traces that
    remain, which are moved to the front.
    """
    descendants = np.zeros(len(traces) + 1, np.int32)  # The last is for `NO_TRACE`.
    for token in tokens:
        descendants[token.trace] += 1
    # A word's end is known from the trace after its label, so that one must be shared as well.
    first_kept = NO_TRACE
    for number in range(len(traces) - 1, -1, -1):
        previous = traces[number].previous
        descendants[previous] += descendants[number]
        shared = descendants[number] == len(tokens) and previous != NO_TRACE
        if first_kept == NO_TRACE and shared and traces[previous].label >= 0:
            first_kept = number
    settled, end = traces[:0].copy(), 0
    if first_kept != NO_TRACE:
        settled, end = path_to(traces, traces[first_kept].previous), traces[first_kept].frame

    moved, count = np.full(len(traces) + 1, NO_TRACE, np.int32), 0
    for number in range(max(first_kept, 0), len(traces)):
        if descendants[number]:
            traces[count] = traces[number]
            traces[count].previous = moved[traces[count].previous]
            moved[number], count = count, count + 1
    for token in tokens:
        token.trace = moved[token.trace]
    return settled, end, count
