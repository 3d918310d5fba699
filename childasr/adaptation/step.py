"""What every method of adaptation looks like, and how a speaker goes through them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol, TypeAlias

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.model import Model
from childasr.runtime.jit import map_threads
from childasr.search.edits import count_errors

SCOPES = ("speaker", "utterance", "stretch")
"""What a step may be fitted to, from the widest to the narrowest. A stretch lies between pauses:
a step with the class attribute `by_stretch` can return a model that changes within a recording."""

Waveforms: TypeAlias = Sequence[Float[Tensor, " sample"]]
Transcripts: TypeAlias = Sequence[Sequence[str]] | None


class Step(Protocol):
    """Maps a model and some audio to a model for that audio. A step is a frozen dataclass.

    Where the words are known, a step that would otherwise recognise them first takes those. One
    that never does either has the class attribute `needs_no_words`, and serves `align` too.
    """

    @property
    def scope(self) -> str: ...

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model: ...


def check_order(steps: Sequence[Step]) -> None:
    """Each step starts from one model, so its scope must lie within that of the step before."""
    scopes = [step.scope for step in steps]
    if unknown := [scope for scope in scopes if scope not in SCOPES]:
        raise SettingError(f"A step's scope is {unknown[0]!r}. Make it {' or '.join(SCOPES)}.")
    if scopes != sorted(scopes, key=SCOPES.index):
        raise SettingError(f"The steps' scopes are {', '.join(scopes)}. Put the widest first.")
    for step in steps:
        if step.scope == "stretch" and not getattr(step, "by_stretch", False):
            raise SettingError(f"{type(step).__name__} cannot vary by stretch. Make it utterance.")


def first_pass(model: Model, waveforms: Waveforms, known: Transcripts) -> Sequence[Sequence[str]]:
    """Each recording's words: those that are known, or else those that the model recognises."""
    return [best.words for best in model.decode(waveforms)] if known is None else known


def aligner_for(model: Model, words: Sequence[str]) -> Model:
    """The model with the lexicon that spells these words: its grammar's, or else its own.

    A first pass gives entries of the grammar, which may be phones, or words in another case.
    """
    if model.grammar and all(word in model.grammar.lexicon for word in words):
        return replace(model, lexicon=model.grammar.lexicon)
    return model


def log_emissions(models: Sequence[Model], waveform: Float[Tensor, " sample"]) -> list[Tensor]:
    """One recording's scores under each model."""
    return map_threads(lambda model: model.log_emissions(waveform), models)


def best_decoded(models: Sequence[Model], waveforms: Waveforms) -> Model:
    """Of models that differ in acoustics only, the one that decodes with the best score."""
    totals = torch.zeros(len(models), dtype=torch.double)
    for waveform in waveforms:
        hypotheses = models[0].decode_scores(log_emissions(models, waveform))
        totals += torch.tensor([hypothesis.score for hypothesis in hypotheses])
    return models[int(totals.argmax())]


def errors_by_model(models: Sequence[Model], waveform: Tensor, words: Sequence[str]) -> list[int]:
    """The errors in one recording of each of some models that differ in acoustics only."""
    hypotheses = models[0].decode_scores(log_emissions(models, waveform))
    return [count_errors(words, best.words).errors for best in hypotheses]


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
