"""Finding the settings that a run will ignore, before it trains."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, TypeAlias

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from childasr.corpus.utterance import Corpus
from childasr.errors import SettingError
from childasr.experiment.building import flattened, inherited
from childasr.experiment.config import Experiment, System
from childasr.experiment.requirements import RULES, may_use_partner, with_inner_stages
from childasr.experiment.speech import corpus_names
from childasr.experiment.task import Task
from childasr.experiment.tasks import Words
from childasr.training.neural.likelihood import TrainNetwork
from childasr.training.neural.mmi import NetworkMmi

Key: TypeAlias = tuple[str, ...]

_ONLY_REFERRED_TO = ("warps", "periods", "durations", "multi_warp", "feature_table")
_MARK = "<overridden>"


def complaints(
    experiment: Experiment, ignored: Mapping[Key, str], config: DictConfig, overrides: Sequence[str]
) -> Iterator[str]:
    """Of what the user set in vain: on the command line, or among the keys of a system."""
    reasons = dict(_ignored_overrides(ignored, config, overrides))
    for name in experiment.order():
        for field in fields(System):
            key = "systems", name, field.name
            # The baseline that `only` leaves out is not worth a warning.
            chosen = getattr(experiment.systems[name], field.name) != field.default
            if chosen and key in ignored and field.name != "baseline":
                reasons[".".join(key)] = ignored[key]
    return (f"{key} has no effect: {reason}." for key, reason in reasons.items())


def ignored_settings(
    experiment: Experiment, corpus: Corpus, tasks: Mapping[str, Task], has_language_model: bool
) -> Iterator[tuple[Key, str]]:
    """Each setting, or whole group of them, that can have no effect on this run, and why."""
    running = experiment.order()
    for name in experiment.systems.keys() - running:
        yield ("systems", name), f"only leaves {name} out"
    for table in ("stages", "steps", "tasks", "studies"):
        used = tasks if table == "tasks" else experiment.in_use(table)
        for name in getattr(experiment, table).keys() - used:
            yield (table, name), f"no system of this run has {name} among its {table}"
    for key in _ONLY_REFERRED_TO:
        yield (key,), "no stage, step or task of this run refers to it"
    if experiment.model:
        for key in ("frontend", "states_per_phone"):
            yield (key,), f"the model {experiment.model} brings its own"
    if not tasks:
        yield ("decoding",), "no system of this run has a task"
    if experiment.baseline not in running:
        yield ("baseline",), f"only leaves {experiment.baseline} out"
    elif all(experiment.baseline_of(name) != experiment.baseline for name in running):
        yield ("baseline",), "every system has a parent or a baseline of its own"

    for name in running:
        for key, reason in _ignored_in_system(experiment, name, corpus):
            yield ("systems", name, key), reason
    yield from _ignored_in_training(experiment, corpus)
    recipes = {name: r for name in tasks if isinstance(r := experiment.tasks[name], Words)}
    member_keys = [("data", "corpora", name, "lm") for name in experiment.corpus_language_models()]
    if experiment.data.lm:
        yield from ((place, "data.lm takes its place") for place in member_keys)
    if not recipes:
        for place in (("data", "lm"), *member_keys):
            yield place, "only the task words uses it"
    for name, recipe in recipes.items():
        for key, reason in recipe.ignored(corpus, has_language_model).items():
            yield ("tasks", name, key), reason


def _ignored_in_system(
    experiment: Experiment, name: str, corpus: Corpus
) -> Iterator[tuple[str, str]]:
    system = experiment.systems[name]
    if not system.stages:
        for key in ("speakers", "most_speakers", "fastest", "part", "portion"):
            yield key, f"{name} has no stages, so learns from nobody"
    else:
        if system.part != "train":
            yield "portion", "only train has portions"
        speakers = len({utterance.speaker for utterance in experiment.speech(name, corpus)})
        if (system.most_speakers or 0) > speakers:
            yield "most_speakers", f"there are only {speakers} such speakers"
    if not any(may_use_partner(experiment.stages[stage]) for stage in system.stages):
        yield "partner", f"no stage of {name} uses a second model"
    if system.baseline not in experiment.order():
        yield "baseline", f"only leaves {system.baseline} out"
    if not system.tasks:
        yield "tune", f"{name} has no task"

    def use_no_words(steps: tuple[str, ...]) -> list[bool]:
        return [getattr(experiment.steps[step], "needs_no_words", False) for step in steps]

    lineage = [experiment.systems[source] for source in experiment.lineage(name)]
    if not experiment.model and all(all(use_no_words(source.steps)) for source in lineage):
        yield "given_transcripts", f"no step of {name} uses the words"
    built_on = any(name in experiment.lineage(other)[:-1] for other in experiment.order())
    if not (system.tasks or built_on or any(use_no_words(system.steps))):
        yield "steps", "a study runs only the steps that need no first pass, such as vtln"


def _ignored_in_training(experiment: Experiment, corpus: Corpus) -> Iterator[tuple[Key, str]]:
    learners = [name for name in experiment.order() if experiment.systems[name].stages]
    speech = {name: experiment.speech(name, corpus) for name in learners}
    unlimited = replace(experiment, child_speech=replace(experiment.child_speech, minutes=None))
    if all(len(speech[name]) == len(unlimited.speech(name, corpus)) for name in learners):
        yield ("child_speech", "minutes"), "no system would learn from more children's speech"
    if all(experiment.systems[name].portion == "all" for name in learners):
        yield ("child_speech", "validation"), "no system of this run has a portion"

    names = experiment.in_use("stages")
    stages = [inner for name in names for inner in with_inner_stages(experiment.stages[name])]
    if not stages:
        yield ("trainer", "limit_train_batches"), "no system of this run has a stage"
        yield ("trainer", "fast_dev_run"), "no system of this run has a stage"
    if all(type(s) in RULES and not isinstance(s, TrainNetwork | NetworkMmi) for s in stages):
        yield ("trainer", "precision"), "it is for networks, and this run trains none"
    for name in names:
        if isinstance(stage := experiment.stages[name], TrainNetwork) and stage.encoder:
            for key in ("frontend", "knots"):
                yield ("stages", name, key), "the encoder takes the place of the front end"
    yield ("data", "weight"), "only a mixture weighs its corpora"
    if len(corpora := corpus_names(corpus)) == 1:
        yield ("data", "corpora", corpora[0], "weight"), "there is only one corpus"


def _ignored_overrides(
    ignored: Mapping[Key, str], config: DictConfig, overrides: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """An override may reach other settings, by reference or by `_like_`. It is ignored if all are.

    To see where it leads, its value is replaced by a mark before the config is resolved.
    """
    for override in overrides:
        name = override.partition("=")[0].lstrip("+")
        key = tuple(re.findall(r"[^.\[\]]+", name))
        if reason := _reason(ignored, key):
            with suppress(LookupError, TypeError, OmegaConfBaseException, SettingError):
                marked = OmegaConf.create(_marked(OmegaConf.to_container(config), key))
                resolved = flattened(inherited(OmegaConf.to_container(marked, resolve=True)))
                reached = [place for place, value in resolved.items() if _MARK in str(value)]
                if reached and all(_reason(ignored, tuple(place.split("."))) for place in reached):
                    yield name, reason


def _reason(ignored: Mapping[Key, str], key: Key) -> str | None:
    return next(filter(None, (ignored.get(key[:n]) for n in range(1, len(key) + 1))), None)


def _marked(value: Any, key: Key) -> Any:
    """With a mark in place of each plain value at or below the key."""
    if key:
        place = int(key[0]) if isinstance(value, list) else key[0]
        value[place] = _marked(value[place], key[1:])
        return value
    if isinstance(value, dict):
        return {name: _marked(item, ()) for name, item in value.items()}
    if isinstance(value, list):
        return [_marked(item, ()) for item in value]
    return value if value is None or "${" in str(value) else _MARK
