"""Plain config data to typed objects. A constructor's annotations are its schema for pydantic."""

import inspect
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, NotRequired

import pydantic
from hydra.utils import get_class
from omegaconf import DictConfig, OmegaConf
from pydantic import AfterValidator, BeforeValidator, TypeAdapter
from typing_extensions import TypedDict

from childasr.errors import SettingError


def build(kind: Any, settings: Any) -> Any:
    """Make a `kind`. A mapping with a `_target_` makes that class instead, as in Hydra."""
    try:
        return TypeAdapter(_schema(kind)).validate_python(settings)
    except pydantic.ValidationError as errors:
        # A misspelt key also makes the right one missing, so it comes first.
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        key = ".".join(map(str, error["loc"]))
        match error["type"]:
            case "extra_forbidden":
                message = f"There is no setting {key}. {siblings(settable(kind, settings), key)}"
            case "missing":
                message = f"{key} is not set. Add +{key}=VALUE."
            case "value_error":
                message = f"{key}: {error['ctx']['error']}".removeprefix(": ")
            case _:
                remedy = error["msg"].replace("Input should be", "Make it")
                message = f"{key} is {error['input']!r}. {remedy}."
        raise SettingError(message) from errors


def settable(kind: Any, settings: Any, above: str = "") -> Iterator[str]:
    """Every key that may be set, whether or not the settings give it a value."""
    if NoneType in typing.get_args(kind):
        kind = typing.get_args(kind)[0]
    entries, arguments = _entries(settings), [a for a in typing.get_args(kind) if a is not ...]
    kinds = dict.fromkeys(entries, arguments[-1] if arguments else Any)
    if _is_built(kind) and settings is not None:
        with suppress(SettingError):
            kinds = _parameters(_target(entries.get("_target_"), kind))
    for name, inner in kinds.items():
        yield above + name
        yield from settable(inner, entries.get(name), f"{above}{name}.")


def siblings(keys: Iterable[str], wrong: str) -> str:
    """The advice to choose among the keys that could stand in the wrong one's place."""
    pairs = (key.rpartition(".") for key in keys)
    names = [name for above, _, name in pairs if above == wrong.rpartition(".")[0]]
    return f"Choose from: {', '.join(names)}." if names else "It lies below one value."


def resolved(config: DictConfig, required: bool = True) -> dict[str, Any]:
    """As plain data, with its references and `_like_`s followed, and without Hydra's own.

    With `required`, a value that is still `???` is an error.
    """
    own = OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"])
    return inherited(OmegaConf.to_container(own, resolve=True, throw_on_missing=required))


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
    entries = _entries(value)
    if not (isinstance(value, Mapping) or any(isinstance(x, Mapping) for x in entries.values())):
        return {key: value}
    parts = (flattened(item, f"{key}.{name}".lstrip(".")) for name, item in entries.items())
    return {key: item for part in parts for key, item in part.items()}


def _entries(value: Any) -> dict[str, Any]:
    value = dict(enumerate(value)) if isinstance(value, list) else value
    return {str(name): item for name, item in value.items()} if isinstance(value, Mapping) else {}


def _merged(base: Any, entry: Any) -> Any:
    if not (isinstance(base, dict) and isinstance(entry, dict)):
        return entry
    return base | {key: _merged(base.get(key), value) for key, value in entry.items()}


def _as_path(value: Any) -> Path:
    if type(value) not in (str, int) or value == "":
        raise SettingError(f"{value!r} is no path. Give a file or a folder.")
    return Path(str(value)).expanduser()


_PLAIN: Mapping[Any, Any] = {
    bool: pydantic.StrictBool,
    int: pydantic.StrictInt,
    float: Annotated[pydantic.StrictFloat, pydantic.AllowInfNan(False)],
    str: pydantic.StrictStr,
    Path: Annotated[Path, BeforeValidator(_as_path)],
}


def _schema(kind: Any) -> Any:
    """The annotation, with each class in it replaced by a group of that class's settings."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if _is_built(kind):
        return Annotated[dict, AfterValidator(partial(_instance, kind))]
    if origin is None:
        return _PLAIN.get(kind, kind)
    inner = tuple(map(_schema, arguments))
    if origin is Annotated:
        return Annotated[inner[0], *arguments[1:]]
    if origin is tuple:
        listed = BeforeValidator(lambda x: x if isinstance(x, list) else [x])
        return Annotated[origin[inner], listed]
    if origin is Mapping:
        # null removes an entry that another config file brought in.
        table = dict[inner[0], inner[1] | None]  # type: ignore[valid-type]
        return Annotated[table, AfterValidator(lambda x: {n: x[n] for n in x if x[n] is not None})]
    return (typing.Union if origin is UnionType else origin)[inner]


def _is_built(kind: Any) -> bool:
    return inspect.isclass(kind) and kind.__module__ != "builtins" and kind not in (Any, Path)


def _instance(wanted: type, settings: dict[str, Any]) -> Any:
    kind = _target(settings.get("_target_"), wanted)
    is_protocol = typing.Protocol in wanted.__bases__
    if is_protocol and kind is wanted:
        raise SettingError("it names no class. Give it a _target_.")
    given = {name: value for name, value in settings.items() if name != "_target_"}
    arguments = _arguments(kind).validate_python(given)
    try:
        instance = kind(**arguments)
    except SettingError:
        raise
    except (ArithmeticError, LookupError, RuntimeError, TypeError, ValueError) as error:
        raise SettingError(
            f"{kind.__name__} cannot be made from these settings "
            f"({type(error).__name__}: {error}). Check their values."
        ) from error
    if is_protocol and not _fits(instance, wanted):
        raise SettingError(f"{kind.__name__} is no {wanted.__name__.lower()}. Check its _target_.")
    return instance


def _target(path: Any, default: Any) -> Any:
    """The class at this path. If there is none, childasr may have one of its name elsewhere."""
    if not path:
        return default
    with suppress(ImportError, ValueError):
        return get_class(str(path))
    name, package = str(path).rpartition(".")[2], Path(__file__).parents[1]
    for file in sorted(package.rglob("*.py")):
        if re.search(rf"^class {re.escape(name)}\b", file.read_text("utf-8"), re.MULTILINE):
            module = ".".join(file.relative_to(package.parent).with_suffix("").parts)
            raise SettingError(f"its _target_ {path} is no class. Did you mean {module}.{name}?")
    raise SettingError(f"its _target_ {path} is no class. Check it, and that Python can import it.")


def _parameters(kind: type) -> dict[str, Any]:
    """The constructor's, with their annotations."""
    try:
        hints = typing.get_type_hints(kind.__init__, include_extras=True)  # type: ignore[misc]
        return {name: hints.get(name, Any) for name in inspect.signature(kind).parameters}
    except (NameError, TypeError, ValueError) as error:
        raise SettingError(f"its _target_ {kind.__name__} cannot be built ({error}).") from error


@cache
def _arguments(kind: type) -> TypeAdapter[Any]:
    fields = {name: _schema(hint) for name, hint in _parameters(kind).items()}
    for name, parameter in inspect.signature(kind).parameters.items():
        if parameter.default is not parameter.empty:
            fields[name] = NotRequired[fields[name]]
    arguments = TypedDict("arguments", fields)  # type: ignore[misc]
    return TypeAdapter(pydantic.with_config({"extra": "forbid"})(arguments))


def _fits(instance: Any, protocol: type) -> bool:
    """Whether it has the protocol's members, and its methods take as many arguments."""
    with suppress(AttributeError, TypeError):
        for name in (name for name in vars(protocol) if name == "__call__" or name[0] != "_"):
            own, member = getattr(instance, name), vars(protocol)[name]
            if inspect.isfunction(member):
                inspect.signature(own).bind(*[*inspect.signature(member).parameters][1:])
        return True
    return False
