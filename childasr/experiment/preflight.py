"""Refusing an experiment that cannot work, before anything trains."""

from collections.abc import Mapping

import torch

from childasr.adaptation.step import check_order
from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import SettingError
from childasr.experiment.config import Experiment
from childasr.experiment.requirements import Has, Outline, with_inner_stages
from childasr.experiment.scoring import is_corpus
from childasr.experiment.speech import SPEAKERS, Selection, check_selection, corpus_names, select
from childasr.experiment.task import Task
from childasr.experiment.tasks import RescoredTask
from childasr.experiment.tier_task import TierTask
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.training.english_lexicon import UseEnglishLexicon
from childasr.training.neural.likelihood import TrainNetwork
from childasr.training.stage import Workspace
from childasr.whisper.rescoring import Rescoring


def check_speakers(experiment: Experiment, corpus: Corpus) -> None:
    """Every choice of speakers names what exists, and finds somebody."""
    corpora = corpus_names(corpus)
    for name in corpora:
        if name in SPEAKERS or not is_corpus(name):
            raise SettingError(f"The corpus {name} has the name of a group of speakers. Rename it.")
    check_selection("evaluate", experiment.evaluate, corpora)
    _require_speech(corpus, "test", select(corpus.test, experiment.evaluate), experiment.evaluate)
    for name in experiment.order():
        system = experiment.systems[name]
        check_selection(f"systems.{name}.speakers", system.speakers, corpora)
        where = system.part if system.portion == "all" else f"train's {system.portion} portion"
        _require_speech(corpus, where, experiment.speech(name, corpus), system.speakers)


def check_systems(
    experiment: Experiment, corpus: Corpus, tasks: Mapping[str, Task], start: Recognizer
) -> None:
    """Each system can be trained from `start`, and then do its tasks."""
    outlines: dict[str | None, Outline] = {None: Outline.of(start)}
    for name in experiment.order():
        _refuse_leaks(experiment, name, corpus, tasks)
        try:
            outlines[name] = _outline(experiment, name, tasks, outlines)
        except SettingError as error:
            raise SettingError(f"systems.{name}: {error}") from error
    # Last, as these may have to download.
    if start.model.encoder:
        start.model.features(torch.zeros(start.model.frontend.sample_rate), keep_silence=True)
    for name in experiment.in_use("stages"):
        try:
            for stage in with_inner_stages(experiment.stages[name]):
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
    for stage_name in system.stages:
        stage = experiment.stages[stage_name]
        if (task := getattr(stage, "task", None)) and (task in tasks or decodes):
            outline = outline.changed(gives=Has.GRAMMAR)
        outline = outline.after(f"the stage {stage_name}", stage, partner)
        outline = outline.changed(removes=Has.GRAMMAR)

    added = {step: experiment.steps[step] for step in system.steps}
    steps = (*outline.steps, *(added[step] for step in system.steps))
    check_order(steps)
    if system.given_transcripts and not suited:
        raise SettingError("given_transcripts needs a task, whose answers it gives. Add one.")
    equipped = outline.changed(gives=Has.GRAMMAR) if decodes or not suited else outline
    named = [(type(step).__name__, step) for step in outline.steps] + list(added.items())
    for step_name, step in named:
        subject = f"the step {step_name}"
        try:
            content_digest(step)
        except TypeError as error:
            raise SettingError(
                f"{subject} cannot be saved in a model file ({error}). "
                "Add its class to childasr/recognizer/parts.py."
            ) from error
        if suited or (system.studies and getattr(step, "needs_no_words", False)):
            equipped.check_step(subject, step)
            if not (getattr(step, "needs_no_words", False) or system.given_transcripts):
                equipped.require(subject, Has.GRAMMAR)
    for task_name, task in suited.items():
        needs = Has.TRAINED_TIERS if isinstance(task, TierTask) else Has.TRAINING
        outline.require(f"the task {task_name}", needs)
        if isinstance(task, RescoredTask) and isinstance(task.grammar.rescoring, Rescoring):
            outline.require(f"the rescoring of the task {task_name}", Has.WHISPER)
    for study in system.studies:
        outline.require(f"the study {study}", Has.TRAINING)
    return Outline(outline.traits, steps)


def _refuse_leaks(
    experiment: Experiment, name: str, corpus: Corpus, tasks: Mapping[str, Task]
) -> None:
    trained = [source for source in experiment.lineage(name) if experiment.systems[source].stages]
    seen = {u.speaker for source in trained for u in experiment.speech(source, corpus)}
    if leaked := seen & {u.speaker for u in experiment.borrowed(name, corpus, tasks)}:
        raise SettingError(
            f"{name} learns from speaker {min(leaked)}, whom one of its tasks tests on. "
            f"Take that task out of systems.{name}.tasks."
        )


def _require_speech(
    corpus: Corpus, part: str, utterances: list[Utterance], speakers: Selection
) -> None:
    if not utterances:
        raise SettingError(
            f"{corpus.name}: {part} has no speaker known to be among '{', '.join(speakers)}'. Give "
            "ages in spk2age and sexes in spk2gender, or run experiment=baseline."
        )
