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
from childasr.experiment.board import Board
from childasr.experiment.building import build, inherited
from childasr.experiment.cache import Cache, audio_of, key_of, labels_of
from childasr.experiment.config import Experiment
from childasr.experiment.effects import without_effect
from childasr.experiment.preparation import prepare
from childasr.experiment.rates import rate_groups, speaking_rates
from childasr.experiment.report import Plot, figures, warp_factor_plot, write_report
from childasr.experiment.report.rate_figures import rate_plots
from childasr.experiment.results import Results, write_results
from childasr.experiment.scoring import GROUPS, corpus_groups, score
from childasr.experiment.speech import corpus_names, select
from childasr.experiment.system_files import write_system
from childasr.experiment.systems import Builder
from childasr.lm.arpa import write_arpa
from childasr.recognizer.file import content_digest
from childasr.runtime.files import cache_folder, write_whole
from childasr.runtime.warning_log import collecting_warnings
from childasr.training.engine.hardware import processes_of
from childasr.training.engine.processes import assemble, is_launched
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)


def run(settings: Mapping[str, Any], folder: Path, console: Console) -> Results:
    """Run the experiment that a resolved config describes, showing progress on the console."""
    with collecting_warnings() as warnings:
        results = _run(inherited(settings), folder, console, warnings)
    # Written last, so that a folder with results is a finished run.
    write_results(results, folder / "results.json")
    return results


def _run(
    settings: Mapping[str, Any], folder: Path, console: Console, warnings: list[str]
) -> Results:
    experiment: Experiment = build(Experiment, settings)
    if experiment.threads:
        torch.set_num_threads(experiment.threads)
    if is_launched():
        assemble(processes_of(experiment.trainer))
    corpus, tasks, start = prepare(experiment, folder)
    groups = {**GROUPS, **corpus_groups(corpus_names(corpus))}
    shown, held_out = select(corpus.dev, experiment.evaluate), corpus.dev + corpus.test
    plots: list[Plot] = []
    alignments: list[Plot] = []

    with closing(Board(folder / "tensorboard")) as board:
        builder = Builder(experiment, corpus, tasks, start, cache_folder(), board, console)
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
            relevant = _settings_of(settings, experiment, name)
            board.summary(name, relevant | tuned, score(built.outcomes, groups), built.measures)

    for warning in without_effect(experiment, builder.built):
        logger.warning(warning)
    for name, task in tasks.items():
        if task.language_model:
            write_arpa(task.language_model, folder / "language_models" / f"{name}.arpa.gz")
    outcomes = [outcome for built in builder.built.values() for outcome in built.outcomes]
    rates = _speaking_rates(corpus, select(held_out, "children"), experiment)
    write_whole(folder / "speaking_rates.txt", "".join(f"{id} {r}\n" for id, r in rates.items()))
    rows = score(outcomes, {**groups, **rate_groups(corpus, rates)})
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
        warnings=warnings,
        plots=[
            *plots,
            *rate_plots(builder.built, corpus.test, rates),
            *figures.overview(builder.built, rows),
            *alignments[:1],
            *alignments[1:][-1:],
        ],
        settings=OmegaConf.to_yaml({"tuned_on_dev": tuned, **settings}),
    )
    seconds = {name: built.training_seconds for name, built in builder.built.items()}
    return Results(tuple(rows), tuple(measures), seconds, warnings=tuple(warnings))


def _settings_of(settings: Mapping[str, Any], experiment: Experiment, name: str) -> dict[str, Any]:
    """The settings that bear on one system."""
    shared = "name", "data", "frontend", "states_per_phone", "child_speech", "trainer"
    relevant = {key: settings[key] for key in shared}
    systems = [experiment.systems[source] for source in experiment.lineage(name)]
    for table in ("stages", "steps", "tasks"):
        relevant[table] = {key: settings[table][key] for s in systems for key in getattr(s, table)}
    return relevant


def _speaking_rates(
    corpus: Corpus, utterances: list[Utterance], experiment: Experiment
) -> dict[str, float]:
    inputs = content_digest(corpus.lexicon), audio_of(utterances), labels_of(utterances)
    key = key_of(speaking_rates.__module__, *inputs)
    cache = Cache(cache_folder() / "results")
    return cache.data(
        key,
        lambda: speaking_rates(utterances, corpus.lexicon, Workspace(trainer=experiment.trainer)),
    )
