"""Training, tuning and testing one system after another, each piece through the cache."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache, partial
from itertools import zip_longest
from pathlib import Path
from typing import Any, cast

from rich.console import Console

from childasr.corpus.utterance import Speech, Utterance
from childasr.corpus.vocabulary import unknown_words
from childasr.errors import SettingError
from childasr.experiment.board import Board
from childasr.experiment.cache import Cache, audio_of, key_of, speech_of
from childasr.experiment.preparation import Setup
from childasr.experiment.recognition import DURATION_FACTORS, Recognised, Search, recognise
from childasr.experiment.report.plot import Plot
from childasr.experiment.requirements import with_inner_stages
from childasr.experiment.results import Measure
from childasr.experiment.scoring import Outcome
from childasr.experiment.speech import select
from childasr.experiment.study import measures
from childasr.experiment.task import Task, held_out
from childasr.experiment.tuning import tune, tuning_subset
from childasr.language.speller import Speller
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.runtime.digests import source_digest
from childasr.runtime.files import cache_folder
from childasr.runtime.progress import Progress, showing
from childasr.search.settings import SearchSettings
from childasr.training.data.extraction import serving
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine.hardware import result_settings
from childasr.training.stage import Record, Workspace

logger = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 120


@dataclass
class Built:
    """A system, and what was found out about it."""

    recognizer: Recognizer
    """With no grammar and no tuned settings, so that training never depends on decoding."""
    records: dict[str, list[Record]] = field(default_factory=dict)
    """By stage. Each stage's last record is its time."""
    settings: dict[str, SearchSettings] = field(default_factory=dict)
    """By task."""
    outcomes: list[Outcome] = field(default_factory=list)
    choices: dict[str, dict[str, float]] = field(default_factory=dict)
    """What its steps chose, by kind and utterance."""
    measures: list[Measure] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    """These two are from its studies."""

    @property
    def training_seconds(self) -> float:
        return sum(cast(float, records[-1].value) for records in self.records.values())


class Builder:
    def __init__(self, setup: Setup, board: Board, console: Console) -> None:
        self._experiment, self._corpus, self._tasks, self._start, language = setup
        self._board, self._console, self._cache = board, console, Cache(cache_folder() / "results")
        features = FeatureStore(cache_folder() / "features", 1e9 * setup.experiment.cache_gigabytes)
        self._workspace = Workspace(
            features, trainer=setup.experiment.trainer, language_code=language
        )
        parts = {p: held_out(self._corpus, p, self._tasks.values()) for p in ("dev", "test")}
        self._parts = {part: select(parts[part], setup.experiment.evaluate) for part in parts}
        self.built: dict[str, Built] = {}

    def build(self, name: str) -> Built:
        """Make a system whose parent has been made."""
        experiment, system = self._experiment, self._experiment.systems[name]
        parent = self.built[system.parent] if system.parent else Built(self._start)
        built = self.built[name] = Built(parent.recognizer)
        for stage in system.stages:
            self._train(name, stage, built, parent)
        inherited = built.recognizer.steps
        steps = (*inherited, *(experiment.steps[step] for step in system.steps))
        built.recognizer = replace(built.recognizer, steps=steps)

        for task in self._suited(name):
            settings = None if system.tune else parent.settings.get(task)
            built.settings[task] = settings or self._tune(name, task, built)
        unadapted = Counter[int]()
        for part in self._parts:
            if built.settings:
                unadapted.update(dict(enumerate(self._recognise(name, part, built))))
            for study in system.studies:
                self._study(name, study, part, built)

        ids = dict.fromkeys(u.id for outcome in built.outcomes for u in outcome.utterances)
        for number, step in enumerate(system.steps, len(inherited)):
            if 2 * unadapted[number] > len(ids):
                logger.warning(
                    f"{name}: the step {step} has no effect on {unadapted[number]:,} of "
                    f"{len(ids):,} utterances: it found nothing to adapt to."
                )
        if chosen := built.choices.get(DURATION_FACTORS):
            # Leaving a speaker's duration as it is was a choice too.
            unchanged = dict.fromkeys(ids, built.recognizer.model.frontend.duration_factor)
            built.choices[DURATION_FACTORS] = unchanged | chosen
        return built

    def warn_of_twins(self) -> None:
        """Of each system that makes the very errors of its baseline or its parent."""
        heard = {n: {(o.task, o.part): o for o in b.outcomes} for n, b in self.built.items()}
        for name, own in heard.items():
            system = self._experiment.systems[name]
            others = {self._experiment.baseline_of(name), system.parent} - {name}
            for other in sorted(heard.keys() & others) if system.stages or system.steps else ():
                pairs = [(own[key], heard[other][key]) for key in own.keys() & heard[other].keys()]
                same = all(ours.hypotheses == theirs.hypotheses for ours, theirs in pairs)
                if same and any(ours.hypotheses != ours.references for ours, _ in pairs):
                    logger.warning(
                        f"{name} recognises exactly what {other} does, on dev and test. "
                        "What sets it apart has no effect here."
                    )

    def usable(self, name: str, built: Built, task: str | None = None) -> Recognizer:
        """The system as it is saved, with its tasks' settings and the first one's grammar.

        Its steps use that grammar in every task, so they adapt as they will for a user.
        """
        model, decoding = built.recognizer.model, self._experiment.decoding
        untuned = decoding.applied_to(self._start.model.search)
        for task_name in reversed([task] if task else self._suited(name)):
            model = self._tasks[task_name].equipped(model, built.settings.get(task_name, untuned))
        return replace(built.recognizer, model=model)

    def _running(self, recognizer: Recognizer) -> Recognizer:
        return replace(recognizer, model=serving(self._workspace.features, recognizer.model))

    @contextmanager
    def _doing(self, work: str) -> Iterator[Progress]:
        """Work that ends without being described is reported as found in the cache."""
        start = time.perf_counter()
        with showing(self._console, work, _SECONDS_BETWEEN_LINES) as progress:
            yield progress
        seconds = time.perf_counter() - start
        logger.info(f"{work} ({f'{seconds:.1f} s' if progress.has_news else 'cached'})")

    def _cached(self, work: str, key: str, compute: Callable[[], Any]) -> Any:
        def announced() -> Any:
            progress.describe("working")
            return compute()

        with self._doing(work) as progress:
            return self._cache.data(key, announced)

    def _suited(self, name: str) -> list[str]:
        """The system's tasks that suit the corpus."""
        return [task for task in self._experiment.systems[name].tasks if task in self._tasks]

    def _first_task(self, name: str) -> str:
        for task in self._suited(name):
            return task
        raise SettingError(f"A stage of {name} decodes. Give it a task in systems.{name}.tasks.")

    @cached_property
    def _validation(self) -> list[Utterance]:
        dev = select(self._corpus.dev, self._experiment.evaluate) or self._corpus.dev
        return self._pronounced(tuning_subset(dev, len(dev)))

    def _pronounced(self, utterances: Speech) -> list[Utterance]:
        """With phones by G2P for the words that the lexicon lacks, since train has none of them."""
        g2p = Speller(self._corpus.lexicon, self._workspace.language).g2p

        def completed(u: Utterance) -> Utterance:
            if not (unknown := unknown_words([u], self._corpus.lexicon)):
                return u
            pairs = zip_longest(u.words or (), u.pronunciations or ())
            phones = (given or (g2p(word) if word in unknown else None) for word, given in pairs)
            return replace(u, pronunciations=tuple(phones))

        return list(map(completed, utterances))

    def _train(self, name: str, stage: str, built: Built, parent: Built) -> None:
        """Run a stage on the recognizer of `built`."""
        method, start = self._experiment.stages[stage], built.recognizer
        system, utterances = (
            self._experiment.systems[name],
            self._experiment.speech(name, self._corpus),
        )
        if system.part != "train":
            utterances = self._pronounced(utterances)
        before = _digest(_without_grammar(start))
        if task := getattr(method, "task", None):
            if task not in self._tasks:
                wanted, task = task, self._first_task(name)
                logger.warning(
                    f"stages.{stage}.task has no effect: no system of this run has the task "
                    f"{wanted}, so {name} counts the errors of {task}."
                )
            start = self.usable(name, replace(parent, recognizer=start), task)
            answers = self._tasks[task].references
            utterances = [replace(u, words=answers.get(u.id, u.words)) for u in utterances]
        partner = self.built[system.partner].recognizer.model if system.partner else None
        # Only networks validate, so what is evaluated has no bearing on any other stage.
        validates = any(hasattr(inner, "schedule") for inner in with_inner_stages([method]))
        dev = self._validation if validates and system.part == "train" else []
        inputs = _digest(start), content_digest(partner), result_settings(self._experiment.trainer)
        speech = speech_of(utterances), speech_of(dev), self._workspace.language_code
        key = key_of(type(method).__module__, method, *inputs, *speech)
        shown: list[Record] = []

        def report(record: Record) -> None:
            shown.append(record)
            self._board.record(name, stage, record, start.model.frontend.nyquist)
            if isinstance(record.value, float):
                progress.describe(f"{record.tag} {record.value:.3f}")

        def train(checkpoints: Path) -> tuple[Recognizer, list[Record]]:
            progress.describe("reading the speech")
            own = replace(self._workspace, checkpoints=checkpoints, report=report, partner=partner)
            clock = time.perf_counter()
            trained = method(start, utterances, replace(own, dev=dev))
            return trained, [*shown, Record("seconds", time.perf_counter() - clock)]

        with self._doing(f"{name}: {stage} on {len(utterances):,} utterances") as progress:
            recognizer, records = self._cache.stage(key, train)
        for record in records[len(shown) :]:
            self._board.record(name, stage, record, start.model.frontend.nyquist)
        built.recognizer, built.records[stage] = _without_grammar(recognizer), records
        if _digest(built.recognizer) == before:
            logger.warning(f"{name}: the stage {stage} has no effect: it left the model as it was.")

    def _tune(self, name: str, task_name: str, built: Built) -> SearchSettings:
        task, recognizer = self._tasks[task_name], self.usable(name, built)
        dev = [u for u in self._parts["dev"] or self._corpus.dev if u.id in task.references]
        if not dev:
            logger.warning(f"Dev has nothing for {task_name}, so the middle of its grid is used.")
        dev = tuning_subset(dev, self._experiment.decoding.tuning_utterances)
        references = [task.references[utterance.id] for utterance in dev]
        inputs = _digest(recognizer), _identity(task), audio_of(dev), references
        key = key_of(tune.__module__, task.grid, *inputs)
        work = f"{name}: tuning {task_name} on {len(dev):,} dev utterances"
        search = partial(tune, self._running(recognizer), task, dev, self._workspace)
        return SearchSettings(**self._cached(work, key, lambda: asdict(search())))

    def _recognise(self, name: str, part: str, built: Built) -> list[int]:
        """Add one part's outcomes to `built`. Returns how often each step changed nothing."""
        recognizer, utterances = self.usable(name, built), self._parts[part]
        if part == "test":
            utterances = utterances + self._experiment.borrowed(name, self._corpus, self._tasks)
        searches, asked = {}, []
        for task_name, settings in built.settings.items():
            task = self._tasks[task_name]
            if ids := task.references.keys() & {u.id for u in utterances}:
                searches[task_name] = Search(task, settings, part)
                asked.append([task_name, _identity(task), settings, part, sorted(ids)])
        given = self._experiment.systems[name].given_transcripts
        answers = self._tasks[self._first_task(name)].references if given else None
        inputs = _digest(recognizer), asked, audio_of(utterances), answers
        key, running = key_of(recognise.__module__, *inputs), self._running(recognizer)
        compute = partial(recognise, running, searches, utterances, self._workspace, answers)
        recognised: Recognised = self._cached(f"{name}: recognising {part}", key, compute)
        for task_name, words in recognised["words"].items():
            task = self._tasks[task_name]
            included = tuple(utterance for utterance in utterances if utterance.id in words)
            said = tuple(task.references[u.id] for u in included)
            decoded = tuple(tuple(words[u.id]) for u in included)
            seconds, baseline = recognised["seconds"][task_name], self._experiment.baseline_of(name)
            outcome = Outcome(name, task_name, part, included, said, decoded, seconds, baseline)
            built.outcomes.append(replace(outcome, models=task.models(recognizer.model)))
        for kind, chosen in recognised["choices"].items():
            built.choices.setdefault(kind, {}).update(chosen)
        return recognised["unadapted"]

    def _study(self, name: str, study_name: str, part: str, built: Built) -> None:
        """Add what a study finds on one part to `built`."""
        study = self._experiment.studies[study_name]
        utterances = select(getattr(self._corpus, part), self._experiment.evaluate)
        inputs = _digest(built.recognizer), speech_of(utterances)

        def compute() -> dict[str, Any]:
            recognizer = self._running(built.recognizer)
            if share_out := getattr(study, "observe_shared", None):
                return share_out(recognizer, utterances, self._workspace)
            return study.observe(recognizer.to(self._workspace.device), utterances)

        key = key_of(type(study).__module__, study, *inputs)
        observed = self._cached(f"{name}: {study_name} on {part}", key, compute)
        built.measures.extend(measures(name, part, study, utterances, observed))
        if part == "test" and observed:
            built.plots.extend(study.plots(name, list(observed.values())))


def _identity(task: Task) -> list[str]:
    return [task.digest, source_digest(type(task).__module__)]


def _without_grammar(recognizer: Recognizer) -> Recognizer:
    if recognizer.model.grammar is None and recognizer.model.search == SearchSettings():
        return recognizer
    model = replace(recognizer.model, grammar=None, search=SearchSettings())
    return replace(recognizer, model=model)


@lru_cache(maxsize=2)
def _digest(recognizer: Recognizer) -> str:
    return content_digest([recognizer.model, recognizer.steps])
