"""One run of an experiment: from its config to the files in its folder."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict
from logging.handlers import MemoryHandler
from pathlib import Path
from typing import Any

import numpy as np
import torch
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

from childasr.experiment.board import Board
from childasr.experiment.building import build, resolved
from childasr.experiment.cache import Cache, key_of, speech_of
from childasr.experiment.config import Experiment, effective_settings
from childasr.experiment.folder import RunFolder, locking
from childasr.experiment.preparation import Setup, prepare, read_inputs
from childasr.experiment.rates import rate_groups, speaking_rates
from childasr.experiment.recognition import FRAME_PERIODS, KINDS, WARP_FACTORS, by_speaker_mean
from childasr.experiment.report import figures
from childasr.experiment.report.page import write_report
from childasr.experiment.report.plot import Plot
from childasr.experiment.report.rate import rate_plots
from childasr.experiment.report.summary import description
from childasr.experiment.results import Results
from childasr.experiment.scoring import GROUPS, Outcome, corpus_groups, score
from childasr.experiment.speech import select
from childasr.experiment.systems import Builder, Built
from childasr.lm.arpa import write_arpa
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.runtime.files import cache_folder, write_whole, writing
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
        experiment = build(Experiment, settings := resolved(config))
        if experiment.threads:
            torch.set_num_threads(experiment.threads)
        if is_launched():
            connect(processes_of(experiment.trainer))
        folder = RunFolder(path, experiment, settings)
        inputs = read_inputs(experiment)
        folder.admit(inputs.digests())
        setup = prepare(experiment, inputs, config, hydra.overrides.task)

        configs = {"config": config, "hydra": {"hydra": hydra}, "overrides": hydra.overrides.task}
        folder.begin({name: OmegaConf.to_yaml(content) for name, content in configs.items()})
        log.setTarget(file := logging.FileHandler(path / "run.log", "a", "utf-8", errors="replace"))
        file.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        results = _run(setup, settings, path, console, warnings)
        folder.finish(results)
    return results


def check_folder(config: DictConfig, path: Path) -> None:
    """Raise what `run` would, if this config may not write to that folder."""
    experiment = build(Experiment, settings := resolved(config))
    RunFolder(path, experiment, settings).admit(read_inputs(experiment).digests())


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


def _run(
    setup: Setup, settings: Mapping[str, Any], folder: Path, console: Console, warnings: list[str]
) -> Results:
    experiment, corpus, tasks, *_ = setup
    groups = {**GROUPS, **corpus_groups(corpus.lexicons)}
    shown, held_out = select(corpus.dev, experiment.evaluate), corpus.dev + corpus.test
    plots, alignments, tuned, described = list[Plot](), list[Plot](), {}, {}

    with closing(Board(folder / "tensorboard", corpus.dev)) as board:
        builder = Builder(setup, board, console)
        for name in experiment.order():
            built = builder.build(name)
            recognizer = builder.usable(name, built)
            _save(name, recognizer, built, setup, folder)
            heard = len(experiment.speech(name, corpus))
            described[name] = description(experiment, name, recognizer.model, heard)
            drawn = {f"study/{number}": plot for number, plot in enumerate(built.plots, 1)}
            if speakers := by_speaker_mean(built.choices.get(WARP_FACTORS, {}), held_out):
                drawn["warp_factors"] = figures.warp_factor_plot(name, speakers)
            plots += drawn.values()
            if aligned := figures.alignment(name, recognizer, shown):
                # The report shows the first system's and the last's.
                alignments[1:], drawn["alignment"] = [aligned], aligned
            tuned[name] = {task: asdict(chosen) for task, chosen in built.settings.items()}
            relevant = effective_settings(experiment, settings, experiment.lineage(name))
            relevant |= {key: settings[key] for key in ("name", "data", "model", "trainer")}
            relevant["tuned"] = tuned[name]
            board.summary(name, relevant, score(built.outcomes, groups), built.measures, drawn)

    builder.warn_of_twins()
    for name, task in tasks.items():
        if task.language_model:
            write_arpa(task.language_model, folder / f"language_models/{name}.arpa.gz")
    children, workspace = select(held_out, "children"), Workspace(trainer=experiment.trainer)
    rates = Cache(cache_folder() / "results").data(
        key_of(speaking_rates.__module__, content_digest(corpus.lexicon), speech_of(children)),
        lambda: speaking_rates(children, corpus.lexicon, workspace),
    )
    write_whole(folder / "speaking_rates.txt", "".join(f"{id} {r}\n" for id, r in rates.items()))
    systems = builder.built
    outcomes = [outcome for built in systems.values() for outcome in built.outcomes]
    rows = score(outcomes, {**groups, **rate_groups(corpus, rates)})
    measures = [measure for built in systems.values() for measure in built.measures]
    seconds = {name: built.training_seconds for name, built in systems.items()}
    # A system that has only inherited its curve would hide its parent's.
    trained = {name: b.recognizer.model.frontend for name, b in systems.items() if b.records}
    plots += *rate_plots(systems, corpus.test, rates), *figures.overview(trained, seconds, rows)
    write_report(
        folder / "report.html",
        title=f"{experiment.name} on {corpus.name}",
        credit=corpus.credit,
        rows=rows,
        measures=measures,
        outcomes=outcomes,
        warnings=warnings,
        systems=described,
        plots=plots + alignments,
        settings=OmegaConf.to_yaml({"tuned_on_dev": tuned, **settings}),
    )
    return Results(
        tuple(rows), tuple(measures), seconds, warnings=tuple(warnings), language=setup.language
    )


def _save(name: str, recognizer: Recognizer, built: Built, setup: Setup, folder: Path) -> None:
    held_out = setup.corpus.dev + setup.corpus.test
    # An earlier system of this name may have had other tasks and steps.
    stale = [f"{kind}/{name}" for kind in (*KINDS, "filterbanks")]
    for file in stale + [f"hypotheses/{name}/{task}" for task in setup.experiment.tasks]:
        (folder / f"{file}.txt").unlink(missing_ok=True)
    recognizer.save(folder / "models" / f"{name}.safetensors")
    for outcome in built.outcomes:
        if outcome.part == "test":
            write_hypotheses(outcome, folder / "hypotheses" / name / f"{outcome.task}.txt")
    for kind, chosen in built.choices.items():
        if kind == FRAME_PERIODS:
            lines = [f"{u.id} {chosen[u.id]:.5f}\n" for u in held_out if u.id in chosen]
        else:
            lines = [f"{u.speaker} {x:.3f}\n" for u, x in by_speaker_mean(chosen, held_out)]
        write_whole(folder / kind / f"{name}.txt", "".join(lines))
    if (frontend := recognizer.model.frontend).warps:
        # A row for each filter and a column for each bin, as librosa and Kaldi arrange them.
        with writing(folder / "filterbanks" / f"{name}.txt") as temporary:
            np.savetxt(temporary, frontend.filterbank().detach().T.numpy(), "%.7g")


def write_hypotheses(outcome: Outcome, path: Path) -> None:
    """Write `utterance-id word word …` lines, sorted by id as Kaldi's tools expect."""
    lines = sorted(zip((u.id for u in outcome.utterances), outcome.hypotheses, strict=True))
    write_whole(path, "".join(" ".join([name, *words]) + "\n" for name, words in lines))
