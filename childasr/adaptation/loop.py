"""Applying the steps to a speaker, as the Python calls, the commands and experiments all do."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from childasr.adaptation.step import Step, Transcripts, Waveforms
from childasr.model import Model
from childasr.runtime.jit import map_threads


class Adapted(NamedTuple):
    """The model as the steps adapted it to one recording."""

    model: Model
    applied: tuple[bool, ...]
    """For each step, false if it found nothing to adapt to and returned its model as it was."""


def apply_steps(
    model: Model, steps: Iterable[Step], waveforms: Waveforms, known: Transcripts = None
) -> Adapted:
    """Fit each step in turn to all the waveforms."""
    applied = []
    for step in steps:
        before, model = model, step(model, waveforms, known)
        applied.append(model is not before)
    return Adapted(model, tuple(applied))


def adapt_to_speaker(
    model: Model,
    steps: Sequence[Step],
    waveforms: Waveforms,
    known: Transcripts = None,
    wanted: Iterable[int] | None = None,
) -> list[Adapted]:
    """Steps of speaker scope, which come first, see all the waveforms. Narrower steps run on
    threads, on the `wanted` waveforms only."""
    numbers = list(range(len(waveforms)) if wanted is None else wanted)
    if not numbers:
        return []
    wide = [step for step in steps if step.scope == "speaker"]
    speaker = apply_steps(model, wide, waveforms, known)

    def narrowed(number: int) -> Adapted:
        words = known and [known[number]]
        narrow = apply_steps(speaker.model, steps[len(wide) :], [waveforms[number]], words)
        return Adapted(narrow.model, speaker.applied + narrow.applied)

    return map_threads(narrowed, numbers)
