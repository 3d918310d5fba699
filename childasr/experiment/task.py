"""What the runner needs to know of a task."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Protocol

from jaxtyping import Float
from pydantic import Field, PositiveFloat
from torch import Tensor

from childasr.corpus.utterance import Corpus, Utterance
from childasr.lm.ngram import NgramModel
from childasr.model import Model
from childasr.search.settings import SearchSettings


@dataclass(frozen=True)
class Grid:
    """The settings that tuning chooses from. None keeps that of the run's saved model."""

    lm_weights: Annotated[tuple[PositiveFloat, ...], Field(min_length=1)] | None = None
    word_penalties: Annotated[tuple[float, ...], Field(min_length=1)] | None = None


class Task(Protocol):
    @property
    def references(self) -> Mapping[str, tuple[str, ...]]:
        """The right answer, by id, for each utterance that the task includes."""

    @property
    def grid(self) -> Grid: ...

    @property
    def language_model(self) -> NgramModel | None:
        """The one that all systems share, if they do."""

    @property
    def digest(self) -> str:
        """Stands for all of the task that bears on what is recognised."""

    def equipped(self, model: Model, settings: SearchSettings) -> Model:
        """The model as it is saved, to do this task by itself."""

    def score(self, model: Model, features: Float[Tensor, "frame feature"]) -> Any:
        """The work on one recording that all settings, and all tasks of this class, share.

        A task with the attribute `takes_waveform` is given the recording in place of the features.
        """

    def decode(
        self, model: Model, scores: Any, settings: SearchSettings, part: str
    ) -> tuple[str, ...]: ...

    def models(self, model: Model) -> int | None:
        """The number of HMMs, if the task's table shows it."""


class TaskRecipe(Protocol):
    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> Task | None:
        """The task on this corpus, given the user's language model; None if it has no such task."""


def held_out(corpus: Corpus, part: str, tasks: Iterable[Task]) -> list[Utterance]:
    """Dev or test, and any `excerpts` that the tasks have cut from it."""
    cut = {u.id: u for task in tasks for u in getattr(task, "excerpts", {}).get(part, ())}
    return [*getattr(corpus, part), *cut.values()]
