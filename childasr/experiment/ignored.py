"""Finding the settings that a run will ignore, before it trains."""

import copy
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from childasr.corpus.utterance import Corpus, by_speaker
from childasr.errors import SettingError
from childasr.experiment.building import flattened, resolved
from childasr.experiment.config import TABLES, Experiment, System
from childasr.experiment.language_models import member_of
from childasr.experiment.requirements import rule_of, terms, with_inner_stages
from childasr.experiment.task import Task
from childasr.experiment.tasks import Words

_MARK = "<overridden>"


def ignored_settings(
    experiment: Experiment, corpus: Corpus, tasks: Mapping[str, Task], has_language_model: bool
) -> dict[str, str]:
    """Each setting, or whole group of them, that can have no effect on this run, and why."""
    ignored, running = dict[str, str](), experiment.order()

    def idle(keys: str, when: object, reason: str, under: str = "") -> None:
        ignored.update({under + key: reason for key in keys.split() if when})

    for name in experiment.systems:
        idle(f"systems.{name}", name not in running, f"only leaves {name} out")
    for table in TABLES:
        in_use = tasks if table == "tasks" else experiment.in_use(table)
        for name in getattr(experiment, table).keys() - in_use:
            ignored[f"{table}.{name}"] = f"no system of this run has {name} among its {table}"
    referred_to = "warps periods durations multi_warp feature_table"
    idle(referred_to, True, "no stage, step or task of this run refers to it")
    idle("frontend states_per_phone", experiment.model, f"{experiment.model} brings its own")
    idle("decoding", not tasks, "no system of this run has a task")
    compared = experiment.baseline in map(experiment.baseline_of, running)
    idle("baseline", not compared, "every system has a parent or a baseline of its own")
    idle("baseline", experiment.baseline not in running, f"only leaves {experiment.baseline} out")

    speech = {n: experiment.speech(n, corpus) for n in running if experiment.systems[n].stages}
    wordless = {n for n, step in experiment.steps.items() if getattr(step, "needs_no_words", False)}
    for name in running:
        system, key = experiment.systems[name], f"systems.{name}."
        count = len(by_speaker(speech.get(name, ())))
        idle("most_speakers", (system.most_speakers or 0) > count, f"there are only {count}", key)
        idle("portion", system.part != "train", "only train has portions", key)
        learning = "speakers most_speakers fastest part portion"
        idle(learning, not system.stages, f"{name} has no stages, so learns from nobody", key)
        rules = map(rule_of, with_inner_stages(experiment.stages[s] for s in system.stages))
        alone = not any(rule is None or terms(rule, "&") for rule in rules)
        idle("partner", alone, f"no stage of {name} uses a second model", key)
        idle("baseline", system.baseline not in running, f"only leaves {system.baseline} out", key)
        idle("tune", not system.tasks, f"{name} has no task", key)
        lineage = (experiment.systems[older] for older in experiment.lineage(name))
        unread = not experiment.model and all(wordless >= {*older.steps} for older in lineage)
        idle("given_transcripts", unread, f"no step of {name} uses the words", key)
        used = system.tasks or experiment.is_built_on(name, running) or wordless & {*system.steps}
        idle("steps", not used, "a study runs only the steps that need no first pass", key)

    unlimited = replace(experiment, child_speech=replace(experiment.child_speech, minutes=None))
    enough = all(len(speech[name]) == len(unlimited.speech(name, corpus)) for name in speech)
    idle("child_speech.minutes", enough, "no system would learn from more children's speech")
    whole = all(experiment.systems[name].portion == "all" for name in speech)
    idle("child_speech.validation", whole, "no system of this run has a portion")
    stages = {name: experiment.stages[name] for name in experiment.in_use("stages")}
    idle("limit_train_batches fast_dev_run", not stages, "this run has no stage", "trainer.")
    rules = map(rule_of, with_inner_stages(stages.values()))
    neural = any(
        rule is None or {"network", "+network", "whisper"} & {*rule.split()} for rule in rules
    )
    for_networks = "precision val_check_interval log_every_n_steps"
    idle(for_networks, not neural, "it is for networks, and this run trains none", "trainer.")
    for name, stage in stages.items():
        encoded = "encoder" in terms(rule_of(stage), "+")
        idle("frontend knots", encoded, "the encoder replaces the front end", f"stages.{name}.")

    idle("data.weight", True, "only a mixture weighs its corpora")
    for name in corpus.lexicons:
        idle(f"data.corpora.{name}.weight", len(corpus.lexicons) == 1, "there is only one corpus")
    recipes = {name: r for name in tasks if isinstance(r := experiment.tasks[name], Words)}
    own_models = " ".join(f"data.corpora.{name}.lm" for name in corpus.lexicons)
    idle(own_models, experiment.data.lm, "data.lm takes its place")
    idle(f"data.lm {own_models}", not recipes, "only the task words uses it")
    for name, recipe in recipes.items():
        key, uses_text = f"tasks.{name}.", recipe.text_weight != 0 or not has_language_model
        idle("text_weight", not has_language_model, "there is no data.lm to mix the text into", key)
        idle("order", not uses_text, "a language model is given, and text_weight is 0", key)
        texts = len({u.corpus for u in member_of(corpus, recipe.corpus).train}) * uses_text
        single = texts + has_language_model + bool(recipe.english_weight) == 1
        idle("most_ngrams", single, "only a mixture of language models is pruned", key)
    return ignored


def complaints(
    experiment: Experiment, ignored: Mapping[str, str], config: DictConfig, overrides: Sequence[str]
) -> Iterator[str]:
    """Of what the user set in vain: on the command line, or among the keys of a system."""

    def reason(key: str) -> str | None:
        return next((why for group, why in ignored.items() if _is_within(key, group)), None)

    keys = (re.sub(r"\[(\w+)]", r".\1", text.partition("=")[0].lstrip("+")) for text in overrides)
    reached = {key: _reached(config, key) for key in keys if reason(key)}
    idle = [key for key, ends in reached.items() if ends and all(map(reason, ends))]
    for name, field in itertools.product(experiment.order(), fields(System)):
        is_set = getattr(experiment.systems[name], field.name) != field.default
        # The baseline that `only` leaves out is not worth a warning.
        if is_set and field.name != "baseline" and f"systems.{name}.{field.name}" in ignored:
            idle.append(f"systems.{name}.{field.name}")
    return (f"{key} has no effect: {reason(key)}." for key in dict.fromkeys(idle))


def _reached(config: DictConfig, key: str) -> list[str]:
    """Where a setting leads, by reference or by `_like_`: a mark in its place turns up there."""
    marked = copy.deepcopy(config)
    with suppress(OmegaConfBaseException, SettingError):
        for leaf, value in flattened(OmegaConf.to_container(config)).items():
            is_set = _is_within(leaf, key) or _is_within(key, leaf)
            if is_set and value is not None and "${" not in str(value):
                OmegaConf.update(marked, leaf, _MARK, merge=False)
        return [leaf for leaf, value in flattened(resolved(marked)).items() if _MARK in str(value)]
    return []


def _is_within(key: str, group: str) -> bool:
    return f"{key}.".startswith(f"{group}.")
