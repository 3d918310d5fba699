"""What a user probably meant by an override that names no setting."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from yaml import YAMLError

from childasr.errors import SettingError

_MOST_SUGGESTIONS = 4


def likely_intent(arguments: Sequence[str], folder: Path, complaint: str) -> str | None:
    """Explain the first override that names nothing, given the error that the run ended with."""
    # These are slow to import, and only errors come here.
    from childasr.experiment.building import resolved, settable, siblings
    from childasr.experiment.config import Experiment
    from childasr.training.engine.hardware import TRAINER_SETTINGS

    words = [w for text in arguments for w in (text.split("=", 1) if text[:1] == "-" else [text])]
    own = [Path(b).absolute() for a, b in itertools.pairwise(words) if a in ("--config-dir", "-cd")]
    files = [file for place in (folder, *own) for file in sorted(place.glob("*/*.yaml"))]
    groups = {"hydra/launcher", "hydra/sweeper", *(file.parent.name for file in files)}
    overrides = {text: _key(text) for text in arguments if "=" in text and text[0] not in "-~"}
    chosen = [text.split(",")[0] for text, key in overrides.items() if key in groups]
    with suppress(HydraException, OmegaConfBaseException, SettingError, YAMLError):
        search = f"hydra.searchpath={[f'file://{place}' for place in own]}"
        with initialize_config_dir(str(folder), version_base="1.3"):
            config = compose("config", [search, *chosen, "name=any"], return_hydra_config=True)
        settings = resolved(config, required=False) | {"trainer": dict.fromkeys(TRAINER_SETTINGS)}
        hydra = settable(Any, {"hydra": OmegaConf.to_container(config.hydra)})
        keys = [*settable(Experiment, settings), *(key for key in hydra if "runtime" not in key)]
        other_choices = {}
        for file in (f for f in files if config.hydra.runtime.choices.get(f.parent.name) != f.stem):
            content, group = OmegaConf.to_container(OmegaConf.load(file)), file.parent.name
            package = "" if "@package _global_" in file.read_text("utf-8") else f"{group}."
            other_choices[f"{group}={file.stem}"] = {*settable(Any, content, package)}

        for text, key in overrides.items():
            if key in groups:
                continue
            if (group := key.replace(".", "/")) in groups:
                return f"{key} is a choice among files. Write {group}=NAME."
            path = itertools.accumulate(key.split("."), "{}.{}".format)
            unknown = next((k for k in path if k not in keys and not k.endswith("_")), "")
            names = [*groups, *(name for name in keys if name.replace(".", "/") not in groups)]
            guess = unknown and _guess(key, unknown, names, other_choices)
            if f"Could not override '{key}'" in complaint:
                if not unknown:
                    return f"{key} has no value in this config. To give it one, write +{key}=VALUE."
                return f"There is no setting {unknown}. {guess or siblings(keys, unknown)}"
            # The run may have failed for another reason, or have made its own guess.
            to_blame = unknown.split(".")[-1] in complaint and "Did you mean" not in complaint
            if guess and to_blame and text.startswith("+"):
                return f"{complaint}\n{guess}"
    return None


def _guess(
    key: str, unknown: str, names: Collection[str], other_choices: Mapping[str, set[str]]
) -> str:
    """`unknown` is the key up to its first part that names nothing."""
    above, dot, word = unknown.rpartition(".")
    beside = [name.removeprefix(above + dot) for name in names if name.rpartition(".")[0] == above]
    respelt = get_close_matches(word.lower(), beside, n=1, cutoff=0.7)
    longer = r"(.+[./])?" + r"\.(.+\.)?".join(map(re.escape, key.split(".")))
    meant, elsewhere = "Did you mean {}?", "It is a setting of another choice. Add {}."
    for advice, found in (
        (meant, [name for name in names if re.fullmatch(longer, name)]),
        (elsewhere, [choice for choice, keys in other_choices.items() if key in keys]),
        (meant, [above + dot + right + key.removeprefix(unknown) for right in respelt]),
        (elsewhere, [choice for choice, keys in other_choices.items() if unknown in keys]),
    ):
        if found:
            *others, last = found[:_MOST_SUGGESTIONS]
            return advice.format(f"{', '.join(others)} or {last}" if others else last)
    return ""


def _key(override: str) -> str:
    """Its key or group, without its signs and its package."""
    return re.sub(r"\[(\w+)]", r".\1", re.split("[=@]", override.lstrip("+"))[0])
