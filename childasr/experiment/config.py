"""What an experiment is made of. `conf/` fills these in."""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from childasr.adaptation.step import Step
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import SettingError
from childasr.experiment.data import Data
from childasr.experiment.rates import fastest_speakers
from childasr.experiment.speech import ChildSpeech, TrainPortion, first_speakers, select
from childasr.experiment.study import Study
from childasr.experiment.task import Task, TaskRecipe
from childasr.frontend import FactorGrid, Frontend
from childasr.language.registry import language_of
from childasr.search.settings import SearchSettings
from childasr.training.engine.hardware import device_of, result_settings
from childasr.training.stage import Stage

TABLES = "stages", "steps", "tasks", "studies"
"""Those from which a system names its parts."""


@dataclass(frozen=True)
class System:
    """Stages of training, then steps of adaptation, named from the experiment's tables."""

    tasks: tuple[str, ...] = ()
    """The saved model recognises the first of these."""
    studies: tuple[str, ...] = ()
    parent: str | None = None
    """The system to start from. Without one, the experiment's `model`, or an untrained one."""
    partner: str | None = None
    """A second system, for a stage that combines two models."""
    baseline: str | None = None
    """The system to compare with. Without one, the parent, or else the experiment's baseline."""
    speakers: tuple[str, ...] = ("all",)
    """Whose speech the stages learn from: groups, corpora, or `CORPUS/GROUP`."""
    most_speakers: PositiveInt | None = None
    """Only the first so many of them, by name, from each corpus in turn."""
    fastest: Annotated[float, Field(gt=0, le=1)] = 1.0
    """Only this share of them: those who speak fastest."""
    part: Literal["train", "dev", "test"] = "train"
    """The part that they are taken from. A system that learns from test must be `*_oracle`."""
    portion: TrainPortion = "all"
    """Of the train part: `validation` is some children set aside, and `training` the rest.
    `other_words` is the validation speech less `child_speech.common_words`.
    `calibration` is one speaker in seven, of every corpus and age, and `acoustic` the rest."""
    stages: tuple[str, ...] = ()
    steps: tuple[str, ...] = ()
    given_transcripts: bool = False
    """Whether its steps are told the first task's right answers. It must then be `*_oracle`."""
    tune: bool = False
    """Whether a system with a parent tunes its own weights. Otherwise it takes the parent's."""


@dataclass(frozen=True)
class Decoding:
    beam: float | None = None
    max_active: int | None = None
    look_ahead: int | None = None
    """For these three, None keeps that of the run's saved model."""
    tuning_utterances: PositiveInt = 240

    def __post_init__(self) -> None:
        self.applied_to(SearchSettings())

    def applied_to(self, search: SearchSettings) -> SearchSettings:
        given = {name: x for name, x in vars(self).items() if x is not None}
        return replace(search, **{name: given[name] for name in given.keys() & vars(search)})


@dataclass(frozen=True)
class Experiment:
    name: str
    data: Data
    frontend: Frontend
    states_per_phone: int
    stages: Mapping[str, Stage]
    steps: Mapping[str, Step]
    tasks: Mapping[str, TaskRecipe]
    studies: Mapping[str, Study]
    systems: Mapping[str, System]
    evaluate: tuple[str, ...]
    decoding: Decoding
    trainer: Mapping[str, Any]
    warps: FactorGrid
    periods: FactorGrid
    durations: FactorGrid
    multi_warp: Mapping[str, Any]
    """This and the three grids are only there for the stages and steps to refer to."""
    child_speech: ChildSpeech
    model: str | None = None
    """A model file or a shipped model's name, from which systems without a parent start."""
    feature_table: Path | None = None
    """For the stages and tasks to refer to."""
    baseline: str | None = None
    only: tuple[str, ...] | None = None
    threads: PositiveInt | None = None
    overwrite: bool = False
    language: str | None = None
    """None is told from the corpus's texts, unless the `model` has one other than English."""
    cache_gigabytes: PositiveFloat = 20.0

    def __post_init__(self) -> None:
        if self.language is not None:
            language_of(self.language)
        device_of(self.trainer)  # It checks all of the trainer's settings.
        _known("only", self.only or (), self.systems)
        _known("baseline", [self.baseline], self.systems)
        for name in (*self.systems, *self.tasks):
            if not re.fullmatch(r"\w[\w.+-]*", str(name)):
                raise SettingError(f"{name!r} will name a file. Use letters, digits and _ only.")
        for name, system in self.systems.items():
            for key in ("parent", "partner", "baseline"):
                _known(f"systems.{name}.{key}", [getattr(system, key)], self.systems)
            for table in TABLES:
                _known(f"systems.{name}.{table}", getattr(system, table), getattr(self, table))
            if not (system.parent or system.stages or self.model):
                raise SettingError(
                    f"systems.{name} has no model. Add model=FILE, or give it a parent or stages."
                )
        if not self.order():
            raise SettingError("The experiment has no system. Add one under systems.")
        for name in self.in_use("stages"):
            if hasattr(self.stages[name], "scope"):
                raise SettingError(f"stages.{name} has a scope, so is a step. Move it to steps.")
            _known(f"stages.{name}.task", [getattr(self.stages[name], "task", None)], self.tasks)
        for name in self.only or self.systems:
            system = self.systems[name]
            if not (system.tasks or system.studies or self.is_built_on(name, self.systems)):
                raise SettingError(f"systems.{name} has nothing to recognise. Give it a task.")
        for name in self.order():
            informed = any(self.systems[source].part == "test" for source in self.lineage(name))
            informed |= self.systems[name].given_transcripts
            if informed and not name.endswith("_oracle"):
                raise SettingError(f"{name} learns from the test part. Name it {name}_oracle.")

    def lineage(self, name: str, below: tuple[str, ...] = ()) -> list[str]:
        """All that the system is made from, the oldest first, and then itself."""
        if name in below:
            raise SettingError(f"systems.{name} is its own ancestor. Change a parent or partner.")
        sources = filter(None, (self.systems[name].parent, self.systems[name].partner))
        above = (older for source in sources for older in self.lineage(source, (*below, name)))
        return [*dict.fromkeys(above), name]

    def is_built_on(self, name: str, others: Iterable[str]) -> bool:
        return any(name in self.lineage(other)[:-1] for other in others)

    def speech(self, name: str, corpus: Corpus) -> list[Utterance]:
        """What the system's own stages learn from."""
        system = self.systems[name]
        utterances = getattr(corpus, system.part)
        if system.part == "train":
            utterances = self.child_speech.portion(utterances, system.portion)
        chosen = first_speakers(select(utterances, system.speakers), system.most_speakers)
        return fastest_speakers(chosen, system.fastest, corpus.lexicon)

    def borrowed(self, name: str, corpus: Corpus, tasks: Mapping[str, Task]) -> list[Utterance]:
        """All speech of the train speakers whom one of the system's tasks tests on."""
        suited = filter(None, map(tasks.get, self.systems[name].tasks))
        tested = {id for task in suited for id in task.references}
        train = select(corpus.train, self.evaluate)
        speakers = {utterance.speaker for utterance in train if utterance.id in tested}
        return [utterance for utterance in train if utterance.speaker in speakers]

    def order(self) -> list[str]:
        """The systems to run, each after its parent."""
        wanted = self.only or self.systems
        return list(dict.fromkeys(source for name in wanted for source in self.lineage(name)))

    def in_use(self, table: str) -> list[str]:
        """The `stages`, `steps`, `tasks` or `studies` of the systems to run."""
        lists = (getattr(self.systems[name], table) for name in self.order())
        return list(dict.fromkeys(name for names in lists for name in names))

    def baseline_of(self, name: str) -> str | None:
        return self.systems[name].baseline or self.systems[name].parent or self.baseline


def effective_settings(
    experiment: Experiment, settings: Mapping[str, Any], systems: Iterable[str] = ()
) -> dict[str, Any]:
    """The settings that bear on the results of some systems, or of all that run.

    The corpus and the saved model are left out: what counts is their content, wherever they lie.
    """
    systems = list(systems) or experiment.order()
    shared = ["evaluate", "baseline", "child_speech", "decoding", "language"]
    shared += [] if experiment.model else ["frontend", "states_per_phone"]
    effective = {key: settings[key] for key in shared}
    effective["trainer"] = result_settings(experiment.trainer)
    effective["systems"] = {name: settings["systems"][name] for name in systems}
    for table in TABLES:
        names = (name for system in systems for name in getattr(experiment.systems[system], table))
        effective[table] = {name: settings[table][name] for name in names}
    return effective


def _known(key: str, names: Iterable[str | None], table: Collection[str]) -> None:
    for name in names:
        if name is not None and name not in table:
            raise SettingError(f"{key} names {name!r}. Choose from: {', '.join(table)}")
