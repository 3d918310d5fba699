"""Building a user's own module again, from its class and the arguments that a model file holds."""

import copy
import inspect
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

from torch import nn

from childasr.errors import SettingError

UserCode: TypeAlias = type[nn.Module] | nn.Module
"""A module's class; or an instance, if the class needs arguments that the file does not hold."""


class WrongModule(SettingError):
    """The code that the caller handed over is not that which was trained."""


class Blueprint(NamedTuple):
    """The caller's code, and those of its constructor's arguments that the file holds."""

    code: UserCode
    arguments: Mapping[str, Any]


def misfit(cause: str) -> WrongModule:
    return WrongModule(f"{cause}. Hand `load` an instance that is built as the trained one was.")


def is_users(module: nn.Module) -> bool:
    return type(module).__module__.partition(".")[0] != "childasr"


def arguments_of(module: nn.Module) -> dict[str, Any]:
    """The constructor's arguments that the module keeps, as plain data, under the same names."""

    def plain(value: object) -> bool:
        if isinstance(value, tuple | list):
            return all(map(plain, value))
        return value is None or isinstance(value, str | int | float)

    kept = vars(module)
    names = inspect.signature(type(module)).parameters
    return {name: kept[name] for name in names if name in kept and plain(kept[name])}


def built(network: nn.Module | Blueprint, *leading: int) -> nn.Module:
    """The module. `leading` stands in for first arguments that it needs and did not keep."""
    if isinstance(network, nn.Module):
        return network
    code, arguments = network
    if isinstance(code, nn.Module):
        return copy.deepcopy(code).cpu()
    parameters = inspect.signature(code).parameters.values()
    pairs = zip(parameters, leading, strict=False)
    needed = {parameter.name: value for parameter, value in pairs if _is_required(parameter)}
    try:
        return code(**{**needed, **arguments})
    except TypeError as error:
        raise misfit(f"{code.__name__} cannot be built ({error})") from error


def _is_required(parameter: inspect.Parameter) -> bool:
    variable = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.default is parameter.empty and not variable
