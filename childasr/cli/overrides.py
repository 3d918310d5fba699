"""What a user probably meant by an override that names no setting."""

import difflib
import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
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
    words = [w for text in arguments for w in (text.split("=", 1) if text[:1] == "-" else [text])]
    own = [Path(b).absolute() for a, b in itertools.pairwise(words) if a in ("--config-dir", "-cd")]
    overrides = [text for text in arguments if "=" in text and text[0] not in "-~"]
    with suppress(HydraException, OmegaConfBaseException, SettingError, YAMLError):
        vocabulary = _Vocabulary([folder, *own], overrides)
        mistakes = (vocabulary.mistake(text.partition("=")[0], complaint) for text in overrides)
        return next(filter(None, mistakes), None)
    return None


def did_you_mean(name: str, names: Iterable[str], form: str = "{}") -> str:
    close = difflib.get_close_matches(name.lower(), list(names), n=1, cutoff=0.7)
    return f"Did you mean {form.format(close[0])}? " if close else ""


class _Vocabulary:
    """The groups and settings that the overrides could have named."""

    def __init__(self, folders: Sequence[Path], overrides: Sequence[str]) -> None:
        # These are slow to import, and only errors come here.
        from childasr.experiment.building import flattened, follow, inherited
        from childasr.experiment.config import Experiment
        from childasr.training.engine.hardware import TRAINER_SETTINGS

        files = [file for folder in folders for file in sorted(folder.glob("*/*.yaml"))]
        self._groups = {"hydra/launcher", "hydra/sweeper", *(file.parent.name for file in files)}
        chosen = [t.split(",")[0] for t in overrides if _name(t.split("=")[0]) in self._groups]
        search = f"hydra.searchpath={[f'file://{folder}' for folder in folders[1:]]}"
        with initialize_config_dir(str(folders[0]), version_base="1.3"):
            config = compose("config", [search, *chosen, "name=any"], return_hydra_config=True)
        own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
        settings = inherited(OmegaConf.to_container(own, resolve=True))
        settings["trainer"] = dict.fromkeys(TRAINER_SETTINGS)
        hydra = {"hydra": OmegaConf.to_container(config.hydra)}
        self._keys = [*flattened(settings | hydra)]
        self._follow = lambda parts: follow(
            *((Any, hydra) if parts[0] == "hydra" else (Experiment, settings)), parts
        )
        self._other_options: dict[str, Mapping[str, Any]] = {}
        for file in files:
            group = file.parent.name
            package = "" if "@package _global_" in file.read_text("utf-8") else group
            if config.hydra.runtime.choices.get(group) != file.stem:
                keys = flattened(OmegaConf.to_container(OmegaConf.load(file)), package)
                self._other_options[f"{group}={file.stem}"] = keys

    def mistake(self, written: str, complaint: str) -> str | None:
        key, adding = _name(written), written.startswith("+")
        if (group := key.replace(".", "/")) in self._groups:
            return None if group == key else f"{key} is a choice among files. Write {group}=NAME."
        parts = key.split(".")
        depth, names = self._follow(parts)
        refused = f"Could not override '{key}'" in complaint
        if depth == len(parts):
            advice = f"{key} has no value in this config. To give it one, write +{key}=VALUE."
            return advice if refused else None
        guess = self._guess(parts, depth, names)
        if refused:
            choices = f"Choose from: {', '.join(names)}." if names else "It lies below one value."
            return f"There is no setting {'.'.join(parts[: depth + 1])}. {guess or choices}"
        # The run may have failed for another reason, or have made its own guess.
        to_blame = adding and parts[depth] in complaint and "Did you mean" not in complaint
        return f"{complaint}\n{guess}" if to_blame and guess else None

    def _guess(self, parts: Sequence[str], depth: int, names: Sequence[str]) -> str:
        groups = {group.rpartition("/")[2]: group for group in self._groups}
        if len(parts) == 1 and (close := difflib.get_close_matches(parts[0], groups, cutoff=0.8)):
            return f"Did you mean {groups[close[0]]}?"
        # Keys that have these parts in this order, and others before or between them.
        longer = r"(.+\.)?" + r"\.(.+\.)?".join(map(re.escape, parts)) + r"(?=\.|$)"
        if moved := [match[0] for key in self._keys if (match := re.match(longer, key))]:
            return f"Did you mean {_either(moved)}?"
        respelt = ".".join([*parts[:depth], "{}", *parts[depth + 1 :]])
        return (
            self._other_choices(parts)
            or did_you_mean(parts[depth], names, respelt).strip()
            or self._other_choices(parts[: depth + 1])
        )

    def _other_choices(self, parts: Sequence[str]) -> str:
        options = [
            option
            for option, keys in self._other_options.items()
            if any(key.split(".")[: len(parts)] == parts for key in keys)
        ]
        return f"It is a setting of another choice. Add {_either(options)}." if options else ""


def _name(written: str) -> str:
    """The key or group of an override, without its signs and its package."""
    return re.sub(r"\[(\w+)]", r".\1", written.lstrip("+").partition("@")[0])


def _either(names: Iterable[str]) -> str:
    *others, last = [*dict.fromkeys(names)][:_MOST_SUGGESTIONS]
    return f"{', '.join(others)} or {last}" if others else last
