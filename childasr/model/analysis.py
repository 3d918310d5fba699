"""Taking many recordings to their frames, as suits the device, while the CPU searches.

A CPU is as fast on one recording as on several, so each thread takes a recording from its samples
to its result. Another device gets batches of like length, and works on the next batch while the
CPU's threads finish the last.
"""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.batching import of_like_length, samples_together
from childasr.jit import map_threads, start_threads
from childasr.model.scorer import Waveform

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
    # With the longest first, the threads end at about the same time.
    numbers = sorted(range(len(waveforms)), key=lambda number: -len(waveforms[number]))

    def analysed(batch: Sequence[int]) -> list[tuple[int, Analysis]]:
        analyses = analyse(models[batch[0]], [waveforms[number] for number in batch])
        return list(zip(batch, analyses, strict=True))

    def worked(pair: tuple[int, Analysis]) -> tuple[int, Result]:
        return pair[0], work(*pair)

    if not (numbers and (room := samples_together(models[0].device))):
        results = dict(map_threads(lambda number: worked(*analysed([number])), numbers))
    else:
        batches = (
            batch
            for model in dict.fromkeys(models)
            for batch in of_like_length(
                (n for n in numbers if models[n] is model), lambda n: len(waveforms[n]), room
            )
        )
        results, running = {}, iter(list[tuple[int, Result]]())
        for batch in batches:
            finishing, running = running, start_threads(worked, analysed(batch))
            results.update(finishing)
        results.update(running)
    return [results[number] for number in range(len(waveforms))]
