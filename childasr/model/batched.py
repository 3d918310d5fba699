"""Taking many recordings to their frames, as suits the device, while the CPU searches.

A CPU is as fast on one recording as on several, so each thread takes a recording from its samples
to its result. Another device gets batches of like length, and works on the next batch while the
CPU's threads finish the last.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TypeVar

import torch

from childasr.model.scorer import Analysis, Scorer, Waveform
from childasr.runtime.batching import of_like_length, samples_together, shared_out
from childasr.runtime.jit import map_threads, start_threads

Result = TypeVar("Result")


def map_groups(
    work: Callable[[dict[int, Analysis]], Sequence[Result]],
    scorers: Sequence[Scorer],
    waveforms: Sequence[Waveform],
    samples: int = 1,
) -> list[Result]:
    """What `work` makes of each recording, in order. It is given the analyses, by number, of a
    group of one scorer's recordings, which have about so many samples in all."""

    def length(number: int) -> int:
        return len(waveforms[number])

    def grouped(numbers: Sequence[int]) -> list[list[int]]:
        # With the longest first, the threads end at about the same time.
        longest_first = sorted(numbers, key=length, reverse=True)
        return shared_out(longest_first, length, samples, torch.get_num_threads())

    def analysed(batch: Sequence[int]) -> dict[int, Analysis]:
        analyses = scorers[batch[0]].analyse([waveforms[number] for number in batch])
        return dict(zip(batch, analyses, strict=True))

    def worked(group: dict[int, Analysis]) -> dict[int, Result]:
        return dict(zip(group, work(group), strict=True))

    by_scorer = defaultdict(list)
    for number in sorted(range(len(waveforms)), key=length, reverse=True):
        by_scorer[scorers[number]].append(number)
    if not (scorers and (room := samples_together(scorers[0].device))):
        groups = [group for numbers in by_scorer.values() for group in grouped(numbers)]
        done = map_threads(lambda group: worked({n: analysed([n])[n] for n in group}), groups)
    else:
        done, running = [], iter(list[dict[int, Result]]())
        for numbers in by_scorer.values():
            for batch in map(analysed, of_like_length(numbers, length, room)):
                parts = [{n: batch[n] for n in group} for group in grouped(list(batch))]
                finishing, running = running, start_threads(worked, parts)
                done += finishing
        done += running
    results = {number: result for group in done for number, result in group.items()}
    return [results[number] for number in range(len(waveforms))]
