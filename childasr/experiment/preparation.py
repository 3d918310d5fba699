"""All that comes before training: the corpus, the tasks, the first model, and the checks."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from omegaconf import DictConfig

from childasr.corpus.utterance import Corpus
from childasr.errors import InputError, SettingError
from childasr.experiment.adapted_words import AdaptedWords
from childasr.experiment.cache import speech_of
from childasr.experiment.config import Experiment
from childasr.experiment.data import Mixed
from childasr.experiment.ignored import complaints, ignored_settings
from childasr.experiment.language_models import mix_by_corpus
from childasr.experiment.preflight import check_speakers, check_systems
from childasr.experiment.speech import select
from childasr.experiment.task import Task, held_out
from childasr.experiment.tasks import GrammarTask, Phones
from childasr.experiment.tier_task import TierValues
from childasr.language.lexicon import Lexicon
from childasr.language.registry import DEFAULT_LANGUAGE, language_of
from childasr.lm.arpa import read_arpa
from childasr.lm.ngram import NgramModel
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.recognizer.loading import recognizer_of
from childasr.runtime.files import digest_of
from childasr.text.tables import abridged
from childasr.training.engine.hardware import result_settings

logger = logging.getLogger(__name__)


class Inputs(NamedTuple):
    """What a run reads."""

    saved: Recognizer | None
    language_model: NgramModel | None
    corpus: Corpus

    def digests(self) -> dict[str, str]:
        parts = self.corpus.train, self.corpus.dev, self.corpus.test
        return {
            "the model": content_digest(self.saved and [self.saved.model, self.saved.steps]),
            "the language model": content_digest(self.language_model),
            "the corpus": digest_of([*map(speech_of, parts)]),
            "the lexicon": content_digest(self.corpus.lexicon),
        }


class Setup(NamedTuple):
    """A run that has passed its checks."""

    experiment: Experiment
    corpus: Corpus
    tasks: Mapping[str, Task]
    start: Recognizer
    """That of the systems without a parent."""
    language: str


def read_inputs(experiment: Experiment) -> Inputs:
    saved = recognizer_of(experiment.model) if experiment.model else None
    language_model = read_arpa(experiment.data.lm) if experiment.data.lm else None
    own = saved.model.language if saved else DEFAULT_LANGUAGE
    language = experiment.language or (None if own is DEFAULT_LANGUAGE else own.code)
    corpus = experiment.data.load(language_model.words if language_model else (), language)
    corpus = replace(corpus, language=language_of(language).code) if language else corpus
    if language_model is None and isinstance(experiment.data, Mixed):
        given = {name: read_arpa(x.lm) for name, x in experiment.data.corpora.items() if x.lm}
        language_model = mix_by_corpus(corpus, given) if given else None
    return Inputs(saved, language_model, corpus)


def prepare(
    experiment: Experiment, inputs: Inputs, config: DictConfig, overrides: Sequence[str]
) -> Setup:
    saved, language_model, corpus = inputs
    if saved and experiment.model:
        model, lexicon = saved.model, corpus.lexicon
        if unknown := sorted(set(lexicon.phones) - set(model.tying.phones)):
            raise InputError(
                f"{experiment.model}: has no phone {abridged(unknown)}, which the corpus's lexicon "
                f"uses. Give data.lexicon a lexicon with these: {' '.join(model.tying.phones[1:])}"
            )
        if model.is_foreign(language_of(corpus.language)):
            # Its words, its adapters and its experts' ratings are all of another language.
            encoder = model.encoder and replace(model.encoder, adapters=(), gate=None)
            model = replace(model, encoder=encoder, calibration=None)
        else:
            more = {w: said for w, said in model.lexicon.entries.items() if not lexicon.find(w)}
            corpus = replace(corpus, lexicon=Lexicon({**lexicon.entries, **more}))
            if language_model is None and model.grammar and model.grammar.word_boundaries:
                language_model = model.grammar.language_model
        start = replace(saved, model=replace(model, lexicon=corpus.lexicon))
    else:
        frontend, states_per_phone = experiment.frontend, experiment.states_per_phone
        start = Recognizer(Model.untrained(corpus.lexicon, frontend, states_per_phone))
    logger.info(
        f"{corpus.name}: {len(corpus.train):,} train, {len(corpus.dev):,} dev and "
        f"{len(corpus.test):,} test utterances; {len(corpus.lexicon.entries):,} words"
    )
    check_speakers(experiment, corpus)
    tasks = _tasks(experiment, Inputs(saved, language_model, corpus), corpus.language)
    check_systems(experiment, corpus, tasks, start)

    _warn_of_untested(experiment, corpus, tasks)
    ignored = ignored_settings(experiment, corpus, tasks, language_model is not None)
    for complaint in complaints(experiment, ignored, config, overrides):
        logger.warning(complaint)
    for key in sorted(
        result_settings(experiment.trainer).keys() - {"precision", "val_check_interval"}
    ):
        if f"trainer.{key}" not in ignored:
            logger.warning(f"trainer.{key} cuts training short, so these are no final results.")
    return Setup(experiment, corpus, tasks, start, corpus.language)


def _tasks(experiment: Experiment, inputs: Inputs, language: str) -> dict[str, Task]:
    saved, language_model, corpus = inputs
    tasks: dict[str, Task] = {}
    for name in experiment.in_use("tasks"):
        recipe = experiment.tasks[name]
        if saved and isinstance(recipe, AdaptedWords):
            recipe = partial(recipe.for_model, model=saved.model)
        if isinstance(task := recipe(corpus, language_model), GrammarTask):
            rescoring = getattr(experiment.tasks[name], "rescoring", None)
            tasks[name] = task.completed(language, rescoring)
        elif task:
            tasks[name] = task
        else:
            logger.warning(f"{corpus.name} does not suit the task {name}, which is left out.")
    for name in experiment.order():
        if (wanted := experiment.systems[name].tasks) and not tasks.keys() & wanted:
            raise SettingError(f"No task of {name} suits {corpus.name}. Set systems.{name}.tasks.")
    return tasks


def _warn_of_untested(experiment: Experiment, corpus: Corpus, tasks: dict[str, Task]) -> None:
    """Of the corpora, tasks and words that will get no result, or no right one."""
    test, evaluated = select(corpus.test, experiment.evaluate), ", ".join(experiment.evaluate)
    for name in corpus.lexicons:
        if not select(test, name):
            logger.warning(
                f"{name} gets no results: its test speakers are not among '{evaluated}'. "
                "Add evaluate=all to recognise everyone."
            )
    candidates = [*held_out(corpus, "test", tasks.values()), *corpus.train]
    candidates = select(candidates, experiment.evaluate)
    empty = [n for n, task in tasks.items() if not any(u.id in task.references for u in candidates)]
    if empty:
        problem = f"No test utterance of '{evaluated}' belongs to the task {' or '.join(empty)}"
        if len(empty) == len(tasks) and not experiment.in_use("studies"):
            raise SettingError(f"{problem}. Choose other tasks, or add evaluate=all.")
        logger.warning(f"{problem}, which gets no test result.")
    for name, task in tasks.items():
        recipe = experiment.tasks[name]
        own = select(test, getattr(recipe, "corpus", None) or "all")
        unscored = sum(utterance.id not in task.references for utterance in own)
        if unscored and isinstance(recipe, Phones | TierValues):
            logger.warning(
                f"Tasks of phones and tiers leave out {unscored:,} of {len(test):,} test "
                "utterances, which have words that the lexicon lacks."
            )
        if isinstance(task, GrammarTask) and (unknown := task.out_of_vocabulary(test)):
            total = sum(len(task.references.get(utterance.id, ())) for utterance in test)
            logger.warning(
                f"In the task {name}, {unknown.total():,} of {total:,} test tokens "
                f"({unknown.total() / total:.1%}) are out of vocabulary, and cannot be recognised: "
                + abridged((word for word, _ in unknown.most_common()), limit=10)
            )
