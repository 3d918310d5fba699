"""`childasr run`: Hydra reads the overrides, and launches one job or a sweep."""

import logging
import os
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast
from unittest.mock import patch

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException
from rich.console import Console

from childasr.cli.messages import showing_messages
from childasr.errors import OutputError, SettingError
from childasr.experiment.sweep import job_label, labelled_by_what_varies

logger = logging.getLogger(__name__)

_SWEEP_FLAGS = ("-m", "--multirun")
_PATH_OVERRIDE = re.compile(
    r"""(model|feature_table|data\.(?:root|lexicon|lm))=([^'"].*)""", re.DOTALL
)

OmegaConf.register_new_resolver("job_label", job_label, replace=True)


def config_folder() -> Path:
    """`conf/`: inside the installed package, or beside it in a checkout."""
    package = Path(__file__).absolute().parents[1]
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def run(arguments: Sequence[str]) -> int:
    # Only then is torch imported, so that `--help` need not wait for it.
    if "RANK" in os.environ:
        from childasr.training.engine import processes

        if processes.is_follower():
            processes.serve()
            return 0
    sweeping = any(argument in _SWEEP_FLAGS for argument in arguments)
    if sweeping:
        _check_sweep(arguments)
    overrides = [_quoted(each, sweeping) for each in arguments if each not in _SWEEP_FLAGS]
    launch = hydra.main(str(config_folder()), "config", version_base="1.3")(_job)
    # Hydra reads its arguments from sys.argv, and raises errors only if this variable is set.
    with patch.object(sys, "argv"), patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
        try:
            if sweeping:
                overrides = ["-m", *labelled_by_what_varies(overrides)]
            sys.argv = ["childasr run", *overrides]
            launch()
        except (HydraException, OmegaConfBaseException, yaml.YAMLError) as error:
            raise SettingError(_shortened(error)) from error
        except (FileExistsError, NotADirectoryError, PermissionError) as error:
            raise OutputError(
                f"{error.filename}: {error.strerror}. Choose another folder with hydra.run.dir=DIR."
            ) from error
    return 0


def _check_sweep(arguments: Sequence[str]) -> None:
    """Refuse what Hydra or its launcher would answer with a traceback."""
    for key, _, value in (argument.partition("=") for argument in arguments):
        if key in ("--cfg", "-c", "--info", "-i"):
            raise SettingError(f"{key} shows one job's settings. Leave out -m.")
        if key == "hydra/launcher" and value.endswith("slurm") and not shutil.which("srun"):
            raise SettingError(
                "Slurm's srun is not on this machine. Start the sweep on the cluster, "
                "or try it here with hydra/launcher=submitit_local."
            )


def _job(config: DictConfig) -> None:
    from childasr.experiment.report.table import measures_table, results_table
    from childasr.experiment.run import run

    context = HydraConfig.get()
    folder = Path(context.runtime.output_dir)
    settings = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    with showing_messages(folder / "run.log") as console:
        if context.mode == RunMode.MULTIRUN:
            logger.info(f"Job {context.job.num}: {' '.join(context.overrides.task)}")
        results = run(cast(dict[str, Any], settings), folder, console)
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
        text = f"There is no setting {key[1]}. To add one, write +{key[1]}=VALUE."
    elif isinstance(error, MissingMandatoryValue):
        text = f"{error.full_key} is not set. Add {error.full_key}=VALUE."
    elif re.search(
        "LexerNoViableAlt|mismatched input|no viable|extraneous input|missing EQUAL", text
    ):
        text = f"An override cannot be read: {text}\nWrite KEY=VALUE, and quote an unusual value."
    return re.sub(r"\n\s*\n", "\n", text) + "\n`childasr run --help` lists the settings."
