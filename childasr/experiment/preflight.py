"""Refusing an experiment that cannot work, before anything trains."""

from collections.abc import Mapping

import torch

from childasr.adaptation.step import check_order
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import SettingError
from childasr.experiment.config import Experiment
from childasr.experiment.requirements import Outline, rule_of, with_inner_stages
from childasr.experiment.scoring import is_corpus
from childasr.experiment.speech import SPEAKERS, Selection, check_selection, select
from childasr.experiment.task import Task
from childasr.experiment.tasks import GrammarTask
from childasr.experiment.tier_task import TierTask
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.training.english_lexicon import UseEnglishLexicon
from childasr.training.neural.likelihood import TrainNetwork
from childasr.training.stage import Workspace
from childasr.whisper.rescoring import Rescoring


def check_speakers(experiment: Experiment, corpus: Corpus) -> None:
    """Every choice of speakers names what exists, and finds somebody."""
    for name in corpus.lexicons:
        if name in SPEAKERS or not is_corpus(name):
            raise SettingError(f"The corpus {name} has the name of a group of speakers. Rename it.")

    def require_speech(part: str, utterances: list[Utterance], speakers: Selection) -> None:
        if not utterances:
            raise SettingError(
                f"{corpus.name}: {part} has no speaker known to be among '{', '.join(speakers)}'. "
                "Give ages in spk2age and sexes in spk2gender, or run experiment=baseline."
            )

    check_selection("evaluate", experiment.evaluate, [*corpus.lexicons])
    require_speech("test", select(corpus.test, experiment.evaluate), experiment.evaluate)
    for name in experiment.order():
        system = experiment.systems[name]
        check_selection(f"systems.{name}.speakers", system.speakers, [*corpus.lexicons])
        where = system.part if system.portion == "all" else f"train's {system.portion} portion"
        require_speech(where, experiment.speech(name, corpus), system.speakers)


def check_systems(
    experiment: Experiment, corpus: Corpus, tasks: Mapping[str, Task], start: Recognizer
) -> None:
    """Each system can be trained from `start`, and then do its tasks."""
    outlines: dict[str | None, Outline] = {None: Outline.of(start)}
    for name in experiment.order():
        trained = [older for older in experiment.lineage(name) if experiment.systems[older].stages]
        seen = {u.speaker for older in trained for u in experiment.speech(older, corpus)}
        if leaked := seen & {u.speaker for u in experiment.borrowed(name, corpus, tasks)}:
            raise SettingError(
                f"{name} learns from speaker {min(leaked)}, whom one of its tasks tests on. "
                f"Take that task out of systems.{name}.tasks."
            )
        try:
            outlines[name] = _outline(experiment, name, tasks, outlines)
        except SettingError as error:
            raise SettingError(f"systems.{name}: {error}") from error
    # Last, as these may have to download.
    if start.model.encoder:
        start.model.features(torch.zeros(start.model.frontend.sample_rate), keep_silence=True)
    for name in experiment.in_use("stages"):
        try:
            for stage in with_inner_stages([experiment.stages[name]]):
                if isinstance(stage, UseEnglishLexicon):
                    stage(start, [], Workspace())
                elif isinstance(stage, TrainNetwork):
                    stage.untrained(start.model)
        except SettingError as error:
            raise SettingError(f"stages.{name}: {error}") from error


def _outline(
    experiment: Experiment,
    name: str,
    tasks: Mapping[str, Task],
    earlier: Mapping[str | None, Outline],
) -> Outline:
    system = experiment.systems[name]
    suited = {task: tasks[task] for task in system.tasks if task in tasks}
    decodes = not all(isinstance(task, TierTask) for task in suited.values())
    outline, partner = earlier[system.parent], earlier[system.partner] if system.partner else None
    for key in system.stages:
        task = getattr(experiment.stages[key], "task", None)
        outline = outline.changed(["grammar"] if task and (task in tasks or decodes) else [])
        outline = outline.after(f"the stage {key}", experiment.stages[key], partner)
        outline = outline.changed(removes=["grammar"])

    named = [(type(step).__name__, step) for step in outline.steps]
    named += [(key, experiment.steps[key]) for key in system.steps]
    check_order(steps := tuple(step for _, step in named))
    if system.given_transcripts and not suited:
        raise SettingError("given_transcripts needs a task, whose answers it gives. Add one.")
    equipped = outline.changed(["grammar"] if decodes or not suited else [])
    for key, step in named:
        try:
            content_digest(step)
        except TypeError as error:
            raise SettingError(
                f"the step {key} cannot be saved in a model file ({error}). "
                "Add its class to childasr/recognizer/parts.py."
            ) from error
        wordless = getattr(step, "needs_no_words", False)
        if suited or (system.studies and wordless):
            equipped.require(f"the step {key}", rule_of(step))
            if not (wordless or system.given_transcripts):
                equipped.require(f"the step {key}", "grammar")
    for key, task in suited.items():
        needs = "trained_tiers" if isinstance(task, TierTask) else "trained"
        outline.require(f"the task {key}", needs)
        if isinstance(task, GrammarTask) and isinstance(task.grammar.rescoring, Rescoring):
            outline.require(f"the rescoring of the task {key}", "whisper")
    for key in system.studies:
        outline.require(f"the study {key}", "trained")
    return Outline(outline.traits, steps)
