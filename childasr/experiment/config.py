"""What an experiment is made of. `conf/` fills these in."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from childasr.adaptation.step import Step
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.experiment.data import Data
from childasr.experiment.scoring import GROUPS
from childasr.experiment.tasks import TaskRecipe
from childasr.frontend import Frontend
from childasr.training.stage import Stage, require_positive

SPEAKERS: Mapping[str, Callable[[Utterance], bool]] = {
    **GROUPS,
    "men": lambda utterance: utterance.is_adult and utterance.sex == "m",
    "women": lambda utterance: utterance.is_adult and utterance.sex == "f",
}


@dataclass(frozen=True)
class System:
    """Stages of training, then steps of adaptation, named from the experiment's tables."""

    tasks: tuple[str, ...]
    """The saved model recognises the first of these."""
    parent: str | None = None
    """The system to start from, and to compare with. Without one, an untrained model."""
    speakers: str = "all"
    """Whose speech, of the train part, the stages learn from."""
    stages: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    tune: bool = False
    """Whether a system with a parent tunes its own weights. Otherwise it takes the parent's."""


@dataclass(frozen=True)
class Decoding:
    beam: float
    max_active: int
    tuning_utterances: int

    def __post_init__(self) -> None:
        require_positive(self, "beam", "max_active", "tuning_utterances")


@dataclass(frozen=True)
class Experiment:
    name: str
    data: Data
    frontend: Frontend
    states_per_phone: int
    stages: Mapping[str, Stage]
    steps: Mapping[str, Step]
    tasks: Mapping[str, TaskRecipe]
    systems: Mapping[str, System]
    evaluate: str
    decoding: Decoding
    trainer: Mapping[str, Any]
    baseline: str | None = None
    only: tuple[str, ...] | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        _known("evaluate", [self.evaluate], SPEAKERS)
        _known("only", self.only or (), self.systems)
        _known("baseline", filter(None, [self.baseline]), self.systems)
        if self.threads is not None:
            require_positive(self, "threads")
        for name in (*self.systems, *self.tasks):
            if not re.fullmatch(r"\w[\w.+-]*", str(name)):
                raise SettingError(f"{name!r} will name a file. Use letters, digits and _ only.")
        for name, system in self.systems.items():
            _known(f"systems.{name}.speakers", [system.speakers], SPEAKERS)
            _known(f"systems.{name}.parent", filter(None, [system.parent]), self.systems)
            for table in ("stages", "steps", "tasks"):
                _known(f"systems.{name}.{table}", getattr(system, table), getattr(self, table))
            if not system.tasks or not (system.parent or system.stages):
                raise SettingError(f"systems.{name} needs a task, and a parent or some stages.")
        if not self.order():
            raise SettingError("The experiment has no system. Add one under systems.")

    def order(self) -> list[str]:
        """The systems to run, each after its parent."""
        names: list[str] = []
        for name in self.only or self.systems:
            line = [name]
            while parent := self.systems[line[-1]].parent:
                if parent in line:
                    raise SettingError(f"systems.{parent} is its own ancestor. Change a parent.")
                line.append(parent)
            names += reversed(line)
        return list(dict.fromkeys(names))


def select(utterances: Iterable[Utterance], speakers: str) -> list[Utterance]:
    return [utterance for utterance in utterances if SPEAKERS[speakers](utterance)]


def _known(key: str, names: Iterable[str], table: Collection[str]) -> None:
    for name in names:
        if name not in table:
            raise SettingError(f"{key} names {name!r}. Choose from: {', '.join(table)}")
