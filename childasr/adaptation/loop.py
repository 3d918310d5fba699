"""The adapt-and-decode loop, which the Python calls, the commands and experiments all run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from jaxtyping import Float
from torch import Tensor

from childasr.adaptation.step import Step, Transcripts, Waveforms
from childasr.jit import map_threads
from childasr.model import DECODED_TOGETHER, Model

Result = TypeVar("Result")


class Adapted(NamedTuple):
    """One of a speaker's recordings, and the model as the steps adapted it to that recording."""

    number: int
    model: Model
    waveform: Float[Tensor, " sample"]
    applied: tuple[bool, ...]
    """For each step, false if it found nothing to adapt to and returned its model as it was."""


def apply_steps(
    model: Model, steps: Iterable[Step], waveforms: Waveforms, known: Transcripts = None
) -> tuple[Model, tuple[bool, ...]]:
    """Fit each step in turn to all the waveforms. Also tells which of them changed the model."""
    applied = []
    for step in steps:
        before, model = model, step(model, waveforms, known)
        applied.append(model is not before)
    return model, tuple(applied)


def adapt_and_decode(
    model: Model,
    steps: Sequence[Step],
    waveforms: Waveforms,
    decode: Callable[[Adapted], Result],
    known: Transcripts = None,
    wanted: Iterable[int] | None = None,
) -> Iterator[Result]:
    """Adapt to one speaker, and yield what `decode` makes of each recording, in order.

    Steps of speaker scope, which come first, see all the waveforms. Narrower steps and `decode`
    run on threads, a batch at a time, on the `wanted` waveforms only.
    """
    numbers = list(range(len(waveforms)) if wanted is None else wanted)
    if not numbers:
        return
    wide = [step for step in steps if step.scope == "speaker"]
    speaker_model, applied_to_speaker = apply_steps(model, wide, waveforms, known)

    def run(number: int) -> Result:
        waveform, words = waveforms[number], known and [known[number]]
        adapted, applied = apply_steps(speaker_model, steps[len(wide) :], [waveform], words)
        return decode(Adapted(number, adapted, waveform, applied_to_speaker + applied))

    for first in range(0, len(numbers), DECODED_TOGETHER):
        yield from map_threads(run, numbers[first : first + DECODED_TOGETHER])
