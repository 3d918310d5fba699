"""One run of an experiment: from its config to the files in its folder."""

import logging
from collections.abc import Mapping
from contextlib import closing
from dataclasses import asdict
from pathlib import Path
from typing import Any

import torch
from omegaconf import OmegaConf
from rich.console import Console

from childasr.corpus.utterance import Corpus, Utterance
from childasr.errors import SettingError
from childasr.experiment.board import Board
from childasr.experiment.building import build, inherited
from childasr.experiment.cache import Cache, audio_of, key_of, labels_of
from childasr.experiment.config import Experiment
from childasr.experiment.progress import Progress
from childasr.experiment.rates import rate_groups, speaking_rates
from childasr.experiment.report import Plot, figures, warp_factor_plot, write_report
from childasr.experiment.report.rate_figures import rate_plots
from childasr.experiment.results import Results, write_results
from childasr.experiment.saved_model import with_words_of
from childasr.experiment.scoring import GROUPS, score
from childasr.experiment.speech import select
from childasr.experiment.system_files import write_system
from childasr.experiment.systems import Builder
from childasr.experiment.task import Task
from childasr.files import cache_folder, write_whole
from childasr.lm.arpa import read_arpa, write_arpa
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.recognizer.loading import recognizer_of
from childasr.training.engine.hardware import processes_of
from childasr.training.engine.processes import assemble, is_launched

logger = logging.getLogger(__name__)


def run(settings: Mapping[str, Any], folder: Path, console: Console) -> Results:
    """Run the experiment that a resolved config describes, showing progress on the console."""
    settings = inherited(settings)
    experiment: Experiment = build(Experiment, settings)
    if experiment.threads:
        torch.set_num_threads(experiment.threads)
    if is_launched():
        assemble(processes_of(experiment.trainer))
    saved = recognizer_of(experiment.model) if experiment.model else None
    corpus, tasks = _corpus_and_tasks(experiment, saved)
    shown, held_out = select(corpus.dev, experiment.evaluate), corpus.dev + corpus.test
    plots: list[Plot] = []
    alignments: list[Plot] = []

    with closing(Board(folder / "tensorboard")) as board:
        builder = Builder(
            experiment, corpus, tasks, saved, cache_folder(), board, Progress(console)
        )
        for name in experiment.order():
            built = builder.build(name)
            recognizer = builder.usable(name, built)
            write_system(name, recognizer, built, held_out, folder)
            if speakers := figures.speaker_warps(built, held_out):
                plots.append(warp_factor_plot(name, speakers))
                board.plot(name, "warp_factors", plots[-1])
            if aligned := figures.alignment(name, recognizer, shown):
                alignments.append(aligned)
                board.plot(name, "alignment", aligned)
            for number, plot in enumerate(built.plots, 1):
                plots.append(plot)
                board.plot(name, f"study/{number}", plot)
            tuned = {"tuned": {task: asdict(chosen) for task, chosen in built.settings.items()}}
            own = _own_settings(settings, experiment, name)
            board.summary(name, own | tuned, score(built.outcomes), built.measures)

    for name, task in tasks.items():
        if task.language_model:
            write_arpa(task.language_model, folder / "language_models" / f"{name}.arpa.gz")
    outcomes = [outcome for built in builder.built.values() for outcome in built.outcomes]
    rates = _speaking_rates(corpus, select(held_out, "children"))
    write_whole(folder / "speaking_rates.txt", "".join(f"{id} {r}\n" for id, r in rates.items()))
    rows = score(outcomes, {**GROUPS, **rate_groups(corpus, rates)})
    measures = [measure for built in builder.built.values() for measure in built.measures]
    tuned = {
        name: {t: asdict(s) for t, s in b.settings.items()} for name, b in builder.built.items()
    }
    write_report(
        folder / "report.html",
        title=f"{experiment.name} on {corpus.name}",
        credit=corpus.credit,
        rows=rows,
        measures=measures,
        outcomes=outcomes,
        plots=[
            *plots,
            *rate_plots(builder.built, corpus.test, rates),
            *figures.overview(builder.built, rows),
            *alignments[:1],
            *alignments[1:][-1:],
        ],
        settings=OmegaConf.to_yaml({"tuned_on_dev": tuned, **settings}),
    )
    # Written last, so that a folder with results is a finished run.
    seconds = {name: built.training_seconds for name, built in builder.built.items()}
    results = Results(tuple(rows), tuple(measures), seconds)
    write_results(results, folder / "results.json")
    return results


def _own_settings(settings: Mapping[str, Any], experiment: Experiment, name: str) -> dict[str, Any]:
    """The settings that bear on one system."""
    own = {
        key: settings[key]
        for key in ("name", "data", "frontend", "states_per_phone", "child_speech")
    }
    systems = [experiment.systems[each] for each in experiment.lineage(name)]
    for table in ("stages", "steps", "tasks"):
        own[table] = {key: settings[table][key] for s in systems for key in getattr(s, table)}
    return own


def _speaking_rates(corpus: Corpus, utterances: list[Utterance]) -> dict[str, float]:
    inputs = content_digest(corpus.lexicon), audio_of(utterances), labels_of(utterances)
    key = key_of(speaking_rates.__module__, *inputs)
    cache = Cache(cache_folder() / "results")
    return cache.data(key, lambda: speaking_rates(utterances, corpus.lexicon))


def _corpus_and_tasks(
    experiment: Experiment, saved: Recognizer | None
) -> tuple[Corpus, dict[str, Task]]:
    language_model = read_arpa(experiment.data.lm) if experiment.data.lm else None
    corpus = experiment.data.load(language_model.words if language_model else ())
    if saved and experiment.model:
        corpus = with_words_of(saved.model, experiment.model, corpus)
        if language_model is None and (grammar := saved.model.grammar) and grammar.word_boundaries:
            language_model = grammar.language_model
    logger.info(
        f"{corpus.name}: {len(corpus.train):,} train, {len(corpus.dev):,} dev and "
        f"{len(corpus.test):,} test utterances; {len(corpus.lexicon.entries):,} words"
    )
    systems = {name: experiment.systems[name] for name in experiment.order()}
    tasks = {}
    for name in dict.fromkeys(task for system in systems.values() for task in system.tasks):
        if task := experiment.tasks[name](corpus, language_model):
            tasks[name] = task
        else:
            logger.warning(f"{corpus.name} does not suit the task {name}, which is left out.")
    for name, system in systems.items():
        if system.tasks and not tasks.keys() & system.tasks:
            raise SettingError(f"No task of {name} suits {corpus.name}. Set systems.{name}.tasks.")
    return corpus, tasks
