"""One run of an experiment: from its config to the files in its folder."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict
from logging.handlers import MemoryHandler
from pathlib import Path
from typing import Any

import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

from childasr.corpus.utterance import Corpus, Utterance
from childasr.experiment.board import Board
from childasr.experiment.building import build, inherited
from childasr.experiment.cache import Cache, audio_of, key_of, labels_of
from childasr.experiment.config import Experiment, effective_settings
from childasr.experiment.effects import without_effect
from childasr.experiment.folder import RunFolder, locking
from childasr.experiment.preparation import prepare, read_inputs
from childasr.experiment.rates import rate_groups, speaking_rates
from childasr.experiment.report import figures
from childasr.experiment.report.page import write_report
from childasr.experiment.report.plot import Plot
from childasr.experiment.report.rate import rate_plots
from childasr.experiment.report.warps import warp_factor_plot
from childasr.experiment.results import Results
from childasr.experiment.scoring import GROUPS, corpus_groups, score
from childasr.experiment.speech import corpus_names, select
from childasr.experiment.system_files import clear_system, write_system
from childasr.experiment.systems import Builder
from childasr.experiment.task import Task
from childasr.lm.arpa import write_arpa
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.runtime.files import cache_folder, write_whole
from childasr.runtime.warning_log import collecting_warnings
from childasr.training.engine.hardware import is_launched, processes_of
from childasr.training.engine.processes import connect
from childasr.training.stage import Workspace

logger = logging.getLogger(__name__)


def run(config: DictConfig, console: Console) -> Results:
    """Run the experiment of Hydra's current job, showing progress on the console."""
    hydra = HydraConfig.get()
    path = Path(hydra.runtime.output_dir)
    with locking(path), collecting_warnings() as warnings, _keeping_a_log() as log:
        experiment, settings = _experiment_of(config)
        if experiment.threads:
            torch.set_num_threads(experiment.threads)
        if is_launched():
            connect(processes_of(experiment.trainer))
        folder = RunFolder(path, experiment, settings)
        inputs = read_inputs(experiment)
        folder.admit(inputs.digests())
        prepared = prepare(experiment, inputs, config, hydra.overrides.task)

        configs = {"config": config, "hydra": {"hydra": hydra}, "overrides": hydra.overrides.task}
        folder.begin({name: OmegaConf.to_yaml(content) for name, content in configs.items()})
        log.setTarget(_log_file(path / "run.log"))
        results = _run(experiment, settings, *prepared, path, console, warnings)
        folder.finish(results)
    return results


def check_folder(config: DictConfig, path: Path) -> None:
    """Raise what `run` would, if this config may not write to that folder."""
    experiment, settings = _experiment_of(config)
    RunFolder(path, experiment, settings).admit(read_inputs(experiment).digests())


def _experiment_of(config: DictConfig) -> tuple[Experiment, dict[str, Any]]:
    settings = inherited(OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    return build(Experiment, settings), settings


@contextmanager
def _keeping_a_log() -> Iterator[MemoryHandler]:
    """Messages wait in the handler until it is given a target."""
    log, package = MemoryHandler(capacity=1), logging.getLogger("childasr")
    package.addHandler(log)
    try:
        yield log
    finally:
        package.removeHandler(log)
        log.flush()
        (log.target or log).close()


def _log_file(path: Path) -> logging.Handler:
    handler = logging.FileHandler(path, encoding="utf-8", errors="backslashreplace")
    handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
    return handler


def _run(
    experiment: Experiment,
    settings: Mapping[str, Any],
    corpus: Corpus,
    tasks: Mapping[str, Task],
    start: Recognizer,
    folder: Path,
    console: Console,
    warnings: list[str],
) -> Results:
    groups = {**GROUPS, **corpus_groups(corpus_names(corpus))}
    shown, held_out = select(corpus.dev, experiment.evaluate), corpus.dev + corpus.test
    plots: list[Plot] = []
    alignments: list[Plot] = []

    with closing(Board(folder / "tensorboard")) as board:
        builder = Builder(experiment, corpus, tasks, start, cache_folder(), board, console)
        for name in experiment.order():
            built = builder.build(name)
            recognizer = builder.usable(name, built)
            clear_system(name, experiment.tasks, folder)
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
            relevant = effective_settings(experiment, settings, experiment.lineage(name))
            relevant |= {key: settings[key] for key in ("name", "data", "model", "trainer")}
            board.summary(name, relevant | tuned, score(built.outcomes, groups), built.measures)

    for warning in without_effect(experiment, builder.built):
        logger.warning(warning)
    for name, task in tasks.items():
        if task.language_model:
            write_arpa(task.language_model, folder / f"language_models/{name}.arpa.gz")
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
