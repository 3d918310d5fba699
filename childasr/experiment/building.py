"""Plain config data to typed objects, with an error that names the key for whatever is wrong."""

import inspect
import math
import typing
from collections.abc import Mapping
from pathlib import Path
from types import NoneType, UnionType
from typing import Any

from hydra.utils import get_class

from childasr.errors import SettingError

_WANTED = {bool: "true or false", int: "a whole number", float: "a number", str: "a name"}


def build(kind: Any, value: Any, key: str = "") -> Any:
    """Make a `kind` from `value`, following the annotations of its constructor.

    A mapping with a `_target_` makes that class instead, as in Hydra's `instantiate`.
    """
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (UnionType, typing.Union):
        optional = value is None and NoneType in arguments
        return None if optional else build(arguments[0], value, key)
    if origin is tuple:
        items = value if isinstance(value, list) else [value]
        return tuple(build(arguments[0], item, key) for item in items)
    if kind in (*_WANTED, Path):
        return _scalar(kind, value, key)
    if kind is Any:
        return value
    if not isinstance(value, dict):
        raise SettingError(f"{key} is {value!r}, but it is a group. Set its keys: {key}.KEY=VALUE")
    if origin is Mapping:
        # null removes an entry that another config file brought in.
        present = {name: item for name, item in value.items() if item is not None}
        return {name: build(arguments[1], item, f"{key}.{name}") for name, item in present.items()}
    return _instance(kind, dict(value), key)


def inherited(value: Any) -> Any:
    """At any depth, a mapping with a `_like_` takes from that one whatever it does not set."""
    if isinstance(value, list):
        return [inherited(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    entry = {key: inherited(item) for key, item in value.items()}
    base = entry.pop("_like_", {})
    if not isinstance(base, dict):
        raise SettingError(f"_like_ is {base!r}. Make it an entry, as in ${{stages.triphones}}.")
    return _merged(base, entry)


def flattened(value: Any, key: str = "") -> dict[str, Any]:
    """Each plain value, or list of plain values, by the key that would override it."""
    if isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        value = dict(enumerate(value))
    if not isinstance(value, Mapping):
        return {key: value}
    parts = (flattened(item, f"{key}.{name}".lstrip(".")) for name, item in value.items())
    return {key: item for part in parts for key, item in part.items()}


def _merged(base: Any, entry: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(entry, dict)):
        return entry
    return base | {key: _merged(base.get(key), value) for key, value in entry.items()}


def _scalar(kind: type, value: Any, key: str) -> Any:
    if kind is Path and type(value) in (str, int) and value != "":
        return Path(str(value)).expanduser()
    if kind is float and type(value) in (int, float):
        if math.isfinite(value):
            return float(value)
    elif type(value) is kind:
        return value
    raise SettingError(f"{key} is {value!r}. Make it {_WANTED.get(kind, 'a path')}.")


def _instance(kind: Any, values: dict[str, Any], key: str) -> Any:
    prefix = f"{key}." if key else ""
    wanted, is_protocol = kind, typing.Protocol in kind.__bases__
    if target := values.pop("_target_", None):
        try:
            kind = get_class(target)
        except (ImportError, ValueError) as error:
            raise SettingError(f"{prefix}_target_: {target} is no class. Check it.") from error
    elif is_protocol:
        raise SettingError(f"{key} names no class. Give it a _target_.")
    try:
        parameters, hints = inspect.signature(kind).parameters, typing.get_type_hints(kind.__init__)
    except (NameError, TypeError, ValueError) as error:
        raise SettingError(f"{prefix}_target_: {target} cannot be built ({error}).") from error
    for name in values.keys() - parameters.keys():
        raise SettingError(f"There is no {prefix}{name}. Choose from: {', '.join(parameters)}")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and values.get(name) is None:
            raise SettingError(f"{prefix}{name} is not set. Add {prefix}{name}=VALUE")
    built = {name: build(hints.get(name, Any), v, prefix + name) for name, v in values.items()}
    try:
        instance = kind(**built)
    except SettingError as error:
        raise SettingError(f"{key}: {error}" if key else str(error)) from error
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise SettingError(
            f"{key or 'The config'}: {kind.__name__} cannot be made from these settings "
            f"({type(error).__name__}: {error}). Check their values."
        ) from error
    if is_protocol and not _fits(instance, wanted):
        raise SettingError(f"{prefix}_target_: {target} is no {wanted.__name__.lower()}. Check it.")
    return instance


def _fits(instance: Any, protocol: type) -> bool:
    """Whether it has the protocol's members, and its methods take as many arguments."""
    for name, member in vars(protocol).items():
        if name == "__call__" or not name.startswith("_"):
            if not hasattr(instance, name):
                return False
            if inspect.isfunction(member):
                _, *parameters = inspect.signature(member).parameters
                try:
                    inspect.signature(getattr(instance, name)).bind(*parameters)
                except TypeError:
                    return False
    return True
