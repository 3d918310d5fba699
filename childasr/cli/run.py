"""`childasr run`: Hydra reads the overrides, and launches one job or a sweep."""

import argparse
import difflib
import gc
import logging
import os
import re
import shutil
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from rich.console import Console

from childasr.cli.messages import showing_messages
from childasr.cli.overrides import likely_intent
from childasr.errors import OutputError, SettingError
from childasr.experiment.sweep import job_label, labelled_by_what_varies
from childasr.runtime.files import cache_folder
from childasr.training.engine.workers import ending_jobs_on_sigterm

logger = logging.getLogger(__name__)

_SWEEP_FLAGS = ("-m", "--multirun")
_PATH_OVERRIDE = re.compile(
    r"""(\+{0,2}(?:model|feature_table|hydra\.(?:run|sweep)\.dir"""
    r"""|data\.(?:corpora\.[\w-]+\.)?(?:root|lexicon|lm)))=([^'"].*)""",
    re.DOTALL,
)


def _gpus_wanted(trainer: Mapping[str, Any]) -> int | None:
    """What a Slurm job asks for."""
    devices = trainer.get("devices", 1)
    if trainer.get("accelerator", "cpu") == "cpu":
        return None
    return max(devices) + 1 if OmegaConf.is_list(devices) else devices


OmegaConf.register_new_resolver("gpus_wanted", _gpus_wanted, replace=True)
OmegaConf.register_new_resolver("job_label", job_label, replace=True)


def config_folder() -> Path:
    """`conf/`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).absolute().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def run(arguments: Sequence[str]) -> int:
    # Only then is torch imported, so that `--help` need not wait for it.
    if "RANK" in os.environ:
        from childasr.training.engine import processes

        if processes.is_worker():
            processes.serve()
            return 0
    sweeping = any(argument in _SWEEP_FLAGS for argument in arguments)
    overrides = [_quoted(text, sweeping) for text in arguments if text not in _SWEEP_FLAGS]
    # Hydra accepts and ignores a misspelt addition to its own settings.
    added = " ".join(text for text in overrides if text.startswith(("+hydra.", "++hydra.")))
    if added and (intent := likely_intent(overrides, config_folder(), f"{added} has no effect.")):
        raise SettingError(intent)
    try:
        if sweeping:
            _check_sweep(overrides)
        with ending_jobs_on_sigterm() if "hydra/launcher=joblib" in overrides else nullcontext():
            _launch(["-m", *labelled_by_what_varies(overrides)] if sweeping else overrides)
    except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
        cause = likely_intent(overrides, config_folder(), str(error)) or _shortened(error)
        raise SettingError(f"{cause}\n`childasr run --help` lists the settings.") from error
    except SettingError as error:
        adds = any(override.startswith("+") for override in overrides)
        if adds and (intent := likely_intent(overrides, config_folder(), str(error))):
            raise SettingError(intent) from error
        raise
    except BrokenPipeError:
        raise
    except OSError as error:
        path = error.filename or "the run's folder or the cache"
        key = "hydra.sweep.dir" if sweeping else "hydra.run.dir"
        key = "CHILDASR_CACHE" if Path(str(path)).is_relative_to(cache_folder()) else key
        raise OutputError(
            f"{path}: {error.strerror or error}. "
            f"Choose a folder that has room and that you may write to, with {key}=DIR."
        ) from error
    return 0


def _launch(arguments: Sequence[str]) -> None:
    with (
        # Hydra reads its arguments from sys.argv, and raises errors only if this variable is set.
        patch.object(sys, "argv", ["childasr run", *arguments]),
        patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
        # From Python 3.14 argparse rejects a help text that is no string, as one of Hydra's is.
        patch.object(argparse.ArgumentParser, "_check_help", lambda *_: None, create=True),
        warnings.catch_warnings(),
    ):
        # Hydra only warns of a callback's error, so a sweep would succeed without its comparison.
        warnings.filterwarnings("error", r"Callback \w+\.\w+ raised", UserWarning)
        try:
            hydra.main(str(config_folder()), "config", version_base="1.3")(_job)()
        except UserWarning as warning:
            raise (warning.__context__ or warning) from None


def _check_sweep(arguments: Sequence[str]) -> None:
    """Refuse what Hydra or its launcher would answer with a traceback."""
    values = {key.lstrip("+"): value for key, _, value in (a.partition("=") for a in arguments)}
    for flag in values.keys() & {"--cfg", "-c", "--info", "-i"}:
        raise SettingError(f"{flag} shows one job's settings. Leave out -m.")
    if not values.get("hydra/launcher", "").endswith("slurm"):
        return
    for key in values.keys() & {"trainer", "trainer.accelerator", "trainer.devices"}:
        swept = OverridesParser.create().parse_override(f"{key}={values[key]}").is_sweep_override()
        if swept and "hydra.launcher.gpus_per_node" not in values:
            raise SettingError(
                f"{key} is swept, but Slurm gives every job the same GPUs. "
                "Say how many with hydra.launcher.gpus_per_node=N."
            )
    if not shutil.which("srun"):
        raise SettingError(
            "Slurm's srun is not on this machine. Start the sweep on the cluster, "
            "or try it here with hydra/launcher=submitit_local."
        )


def _job(config: DictConfig) -> None:
    context = HydraConfig.get()
    folder = Path(context.runtime.output_dir)
    settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    with ExitStack() as stack:
        if gc.isenabled():
            # Imports make a million lasting objects, and collecting among them takes seconds.
            gc.disable()
            stack.callback(gc.enable)
        from childasr.training.engine.hardware import claiming_gpus, processes_of
        from childasr.training.engine.processes import start_workers

        if isinstance(settings.get("trainer"), dict):
            start_workers(processes_of(settings["trainer"]))
        # Only now, so that the other processes do their imports at the same time.
        from childasr.experiment.report.table import measures_table, results_table
        from childasr.experiment.run import run

    with showing_messages() as console, ExitStack() as stack:
        if context.mode == RunMode.MULTIRUN:
            logger.info(f"Job {context.job.num}: {' '.join(context.overrides.task)}")
            if isinstance(trainer := settings.get("trainer"), dict):
                claim = claiming_gpus(trainer, Path(context.sweep.dir))
                config.trainer = stack.enter_context(claim)
        results = run(config, console)
        rows, measures = results.rows, results.measures
        if context.mode != RunMode.MULTIRUN and (rows or not measures):
            Console().print(results_table(rows))
        if measures:
            Console().print(measures_table(measures))
        logger.info(f"Wrote {folder / 'report.html'}, with results and models beside it.")


def _quoted(argument: str, sweeping: bool) -> str:
    """Quote a path, in which Hydra's grammar would trip on a bracket, an equals sign or an ë."""
    match = _PATH_OVERRIDE.fullmatch(argument)
    if not match or match[2] == "null":
        return argument
    paths = match[2].split(",") if sweeping and not os.path.exists(match[2]) else [match[2]]  # noqa: PTH110
    return f"{match[1]}=" + ",".join(QuotedString(p, Quote.single).with_quotes() for p in paths)


def _shortened(error: Exception) -> str:
    """Hydra's message, without its search path and its objects' types."""
    text = re.split(r"Config search path:|\n\s+full_key:|\nSee https:", str(error))[0].strip()
    if key := re.match(r"Could not override '([^']*)'", text):
        text = f"There is no setting {key[1]}."
    elif isinstance(error, MissingConfigException) and error.options:
        group, _, name = str(error.missing_cfg_file).rpartition("/")
        close = difflib.get_close_matches(name.lower(), error.options, n=1, cutoff=0.7)
        guess = f"Did you mean {group}={close[0]}? " if close else ""
        text = f"There is no {group} called {name}. {guess}Choose from: {', '.join(error.options)}."
        if group == "hydra/launcher" and "joblib" not in error.options:
            text += ' For those of a cluster, run in the checkout: pip install ".[cluster]"'
    elif isinstance(error, MissingMandatoryValue):
        text = f"{error.full_key} is not set. Add {error.full_key}=VALUE."
    elif re.search(
        "LexerNoViableAlt|mismatched input|no viable|extraneous input|missing EQUAL", text
    ):
        text = f"An override cannot be read: {text}\nWrite KEY=VALUE, and quote an unusual value."
    return re.sub(r"\n\s*\n", "\n", text)
