"""What a user probably meant by an override that names no setting, group or option."""

import difflib
import inspect
import itertools
import re
import typing
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.errors import HydraException
from hydra.utils import get_class
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

_CLUSTER_LAUNCHERS = ("joblib", "submitit_local", "submitit_slurm")
_MOST_SUGGESTIONS = 4


def likely_intent(arguments: Sequence[str], folder: Path, complaint: str) -> str | None:
    """Explain the first override that names nothing, given the error that the run ended with."""
    with (
        suppress(HydraException, OmegaConfBaseException),
        initialize_config_dir(str(folder), version_base="1.3"),
    ):
        overrides = [text for text in arguments if "=" in text and not text.startswith("-")]
        parsed = OverridesParser.create().parse_overrides(overrides)
        return _Vocabulary(_config_dirs(arguments)).first_mistake(parsed, complaint)
    return None


class _Vocabulary:
    """The groups, options and settings that the overrides could have named."""

    def __init__(self, config_dirs: Sequence[Path]) -> None:
        self._loader = GlobalHydra.instance().config_loader()
        for folder in config_dirs:
            self._loader.get_search_path().prepend("command-line", f"file://{folder}")
        self._repository = self._loader.repository  # type: ignore[attr-defined]
        self._repository.initialize_sources(self._loader.get_search_path())
        groups = [*self._loader.list_groups(""), "hydra/launcher", "hydra/sweeper"]
        options = {group: self._loader.get_group_options(group) for group in groups}
        self._options = {group: names for group, names in options.items() if group != "hydra"}

    def first_mistake(self, overrides: Sequence[Override], complaint: str) -> str | None:
        choices, settings = [], []
        for override in overrides:
            group = override.key_or_group
            if override.is_delete():
                continue
            if group not in self._options:
                settings.append(override)
                continue
            swept = override.is_sweep_override()
            names = [*override.sweep_string_iterator()] if swept else [override.value()]
            for name in names:
                if isinstance(name, str) and (mistake := self._wrong_option(group, name)):
                    return mistake
            if isinstance(names[0], str):
                choices.append(f"{override.get_key_element()}={names[0]}")
        config = compose("config", choices, return_hydra_config=True)
        mistakes = (self._wrong_setting(override, config, complaint) for override in settings)
        return next(filter(None, mistakes), None)

    def _wrong_option(self, group: str, name: str) -> str | None:
        options = self._options[group]
        wanted = "submitit_slurm" if name == "slurm" else name
        if group == "hydra/launcher" and wanted in _CLUSTER_LAUNCHERS and wanted not in options:
            return (
                f'The launcher {name} is not installed. In the checkout: pip install ".[cluster]"'
            )
        if name in options:
            return None
        guess = _did_you_mean(f"{group}={option}" for option in _closest(name, options))
        return f"There is no {group} called {name}.{guess} Choose from: {', '.join(options)}."

    def _wrong_setting(self, override: Override, config: DictConfig, complaint: str) -> str | None:
        key, adding = override.key_or_group, override.is_add() or override.is_force_add()
        parts = key.split(".")
        if "/".join(parts) in self._options:
            return f"{key} is a choice among files. Write {'/'.join(parts)}=NAME."
        depth, names, is_table = _follow(parts, config)
        if depth == len(parts):
            if adding or f"Could not override '{key}'" not in complaint:
                return None
            return f"{key} has no value in this config. To give it one, write +{key}=VALUE."
        # The run may have failed for another reason, and the trainer's settings have their own.
        if (parts[depth] if adding else key) not in complaint or (adding and "trainer" in parts):
            return None

        unknown, close = ".".join(parts[: depth + 1]), _closest(parts[depth], names)
        respelt = [".".join([*parts[:depth], name, *parts[depth + 1 :]]) for name in close]
        if adding and (is_table or parts[0] == "hydra"):  # New entries are allowed there.
            return f"{complaint}\n{unknown} is new.{_did_you_mean(respelt)}" if close else None
        # Keys that have these parts in this order, and others before or between them.
        longer = re.compile(r"(.+\.)?" + r"\.(.+\.)?".join(map(re.escape, parts)))
        moved = [path for path in _paths(config) if longer.fullmatch(path)]
        if not moved and (choices := [*self._options_with(parts, config)]):
            return _of_another_choice(key, choices)
        groups = [
            group
            for group in self._options
            if depth == 0 and _closest(key, [group, group.rpartition("/")[2]], cutoff=0.8)
        ]
        if guess := _did_you_mean(groups or moved or respelt):
            return f"There is no setting {key}.{guess}"
        if adding:
            return None
        if choices := [*self._options_with(parts[: depth + 1], config)]:
            return _of_another_choice(unknown, choices)
        if is_table:
            return f"There is no {unknown}. Define it in an experiment's file, or each key with +."
        if not names:
            return f"{'.'.join(parts[:depth])} is a single value, so there is no {unknown}."
        return f"There is no setting {unknown}. Choose from: {', '.join(names)}."

    def _options_with(self, parts: Sequence[str], config: DictConfig) -> Iterator[str]:
        """The options, other than those chosen, whose files set this key."""
        for group, options in self._options.items():
            for option in options:
                loaded = self._repository.load_config(f"{group}/{option}")
                package = [] if loaded.header["package"] == "_global_" else group.split("/")
                inside = parts[: len(package)] == package and len(parts) > len(package)
                chosen = config.hydra.runtime.choices.get(group) == option
                if inside and not chosen and _has(loaded.config, parts[len(package) :]):
                    yield f"{group}={option}"


def _follow(parts: list[str], config: DictConfig) -> tuple[int, list[str], bool]:
    """How many parts of a key exist, the names allowed next, and whether new names are too.

    A part exists if the config has it, or the class that is built there takes it.
    """
    from childasr.experiment.config import Experiment  # Slow, and only errors come here.
    from childasr.training.engine.hardware import TRAINER_SETTINGS

    node: Any = config
    kind: Any = Experiment
    for depth, part in enumerate(parts):
        entries = _entries(node)
        if "_target_" in entries:
            with suppress(ImportError, ValueError):
                kind = get_class(_child(entries, "_target_"))
        is_table, fields = typing.get_origin(kind) is Mapping, _fields(kind)
        if depth == 1 and parts[0] == "trainer":
            is_table, fields = False, dict.fromkeys(TRAINER_SETTINGS, Any)
        if depth == 3 and parts[:2] == ["data", "corpora"]:
            fields |= {"weight": float}
        names = [name for name in entries | fields if not name.startswith("_")]
        if part not in (*names, "_target_", "_like_"):
            return depth, names, is_table
        node = _child(entries, part)
        kind = typing.get_args(kind)[1] if is_table else fields.get(part, Any)
    return len(parts), [], False


def _entries(node: Any) -> dict[str, DictConfig]:
    """Each key of a mapping or of one that it is `_like_`, with the mapping that holds it."""
    if not isinstance(node, DictConfig):
        return {}
    entries = dict.fromkeys(map(str, node), node)
    return _entries(_child(entries, "_like_")) | entries


def _child(entries: Mapping[str, DictConfig], name: str) -> Any:
    if name not in entries:
        return None
    return OmegaConf.select(entries[name], name, throw_on_resolution_failure=False)


def _fields(kind: Any) -> dict[str, Any]:
    """The arguments of a class's constructor, with their types."""
    if type(None) in typing.get_args(kind):
        kind = typing.get_args(kind)[0]
    if not inspect.isclass(kind) or not inspect.isfunction(kind.__init__):
        return {}
    hints = typing.get_type_hints(kind.__init__)
    return {name: hint for name, hint in hints.items() if name != "return"}


def _has(config: Any, parts: Sequence[str]) -> bool:
    node = OmegaConf.to_container(config)
    for part in parts:
        if not isinstance(node, dict) or part not in node:
            return False
        node = node[part]
    return True


def _paths(config: DictConfig) -> Iterator[str]:
    def below(node: Any, prefix: str) -> Iterator[str]:
        for name, child in node.items() if isinstance(node, dict) else ():
            yield f"{prefix}{name}"
            yield from below(child, f"{prefix}{name}.")

    return below(OmegaConf.to_container(config), "")


def _config_dirs(arguments: Sequence[str]) -> list[Path]:
    words = [w for text in arguments for w in (text.split("=", 1) if text[:1] == "-" else [text])]
    pairs = itertools.pairwise(words)
    return [Path(value).absolute() for flag, value in pairs if flag in ("--config-dir", "-cd")]


def _closest(name: str, names: Iterable[str], cutoff: float = 0.7) -> list[str]:
    return difflib.get_close_matches(name.lower(), list(names), n=1, cutoff=cutoff)


def _of_another_choice(key: str, choices: Sequence[str]) -> str:
    return f"{key} is a setting of another choice. Add {_either(choices)}."


def _did_you_mean(guesses: Iterable[str]) -> str:
    guesses = list(guesses)
    return f" Did you mean {_either(guesses)}?" if guesses else ""


def _either(names: Sequence[str]) -> str:
    *others, last = names[:_MOST_SUGGESTIONS]
    return f"{', '.join(others)} or {last}" if others else last
