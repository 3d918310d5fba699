"""Taking many recordings to their frames, as suits the device, while the CPU searches.

A CPU is as fast on one recording as on several, so each thread takes a recording from its samples
to its result. Another device gets batches of like length, and works on the next batch while the
CPU's threads finish the last.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.model.scorer import Waveform
from childasr.runtime.batching import of_like_length, samples_together, shared_out
from childasr.runtime.jit import map_threads, start_threads

if TYPE_CHECKING:
    from childasr.model.model import Model

Result = TypeVar("Result")


class Analysis(NamedTuple):
    """Of one recording. One that is only silence has no frames."""

    features: Float[Tensor, "frame feature"]
    frames: Float[Tensor, "frame value"]
    """As `Model.score` takes them."""


@torch.no_grad()
def analyse(model: "Model", waveforms: Sequence[Waveform]) -> list[Analysis]:
    """As one batch."""
    waveforms = [waveform.to(model.device) for waveform in waveforms]
    features = model.scorer.features(waveforms, keep_silence=False)
    return list(map(Analysis, features, model.scorer.frames_of(features, waveforms)))


def map_analysed(
    work: Callable[[int, Analysis], Result],
    models: Sequence["Model"],
    waveforms: Sequence[Waveform],
) -> list[Result]:
    """What `work` makes of each recording's number and its analysis under its model, in order."""
    return map_groups(lambda group: [work(*pair) for pair in group.items()], models, waveforms)


def map_groups(
    work: Callable[[dict[int, Analysis]], Sequence[Result]],
    models: Sequence["Model"],
    waveforms: Sequence[Waveform],
    samples: int = 1,
) -> list[Result]:
    """The same for work that takes a group of one model's recordings, of about so many samples."""

    def length(number: int) -> int:
        return len(waveforms[number])

    def grouped(numbers: Sequence[int]) -> list[list[int]]:
        # With the longest first, the threads end at about the same time.
        longest_first = sorted(numbers, key=length, reverse=True)
        return shared_out(longest_first, length, samples, torch.get_num_threads())

    def analysed(batch: Sequence[int]) -> dict[int, Analysis]:
        analyses = analyse(models[batch[0]], [waveforms[number] for number in batch])
        return dict(zip(batch, analyses, strict=True))

    def worked(group: dict[int, Analysis]) -> dict[int, Result]:
        return dict(zip(group, work(group), strict=True))

    by_model = defaultdict(list)
    for number in sorted(range(len(waveforms)), key=length, reverse=True):
        by_model[models[number]].append(number)
    if not (models and (room := samples_together(models[0].device))):
        groups = [group for numbers in by_model.values() for group in grouped(numbers)]
        done = map_threads(lambda group: worked({n: analysed([n])[n] for n in group}), groups)
    else:
        done, running = [], iter(list[dict[int, Result]]())
        for numbers in by_model.values():
            for batch in map(analysed, of_like_length(numbers, length, room)):
                parts = [{n: batch[n] for n in group} for group in grouped(list(batch))]
                finishing, running = running, start_threads(worked, parts)
                done += finishing
        done += running
    results = {number: result for group in done for number, result in group.items()}
    return [results[number] for number in range(len(waveforms))]
