"""Opening the model that a user names."""

from functools import cache
from pathlib import Path

from childasr.acoustic.neural.user_module import UserCode
from childasr.errors import InputError
from childasr.recognizer import Recognizer
from childasr.shipped import SHIPPED


def load(model: Path | str, module: UserCode | None = None) -> Recognizer:
    """A shipped model by its name, or a model file by its path. Each call gives a new copy.

    If the file's emission is a module of your own, give its class as `module`. If the class needs
    more than the numbers of features and states, and the arguments that it keeps as attributes of
    the same names, give an instance.
    """
    path = SHIPPED[model] if model in SHIPPED else Path(model).expanduser()
    if not path.is_file():
        raise InputError(
            f"{model}: no such model file. Name one from a run's models/ folder, "
            f"or a shipped model: {', '.join(SHIPPED)}."
        )
    return Recognizer.load(path, module)


def recognizer_of(model: Recognizer | Path | str) -> Recognizer:
    """The one given, or else the one named. A shipped one is shared, so must not be changed."""
    if isinstance(model, Recognizer):
        return model
    return _shipped(model) if model in SHIPPED else load(model)


def model_name(model: Recognizer | Path | str) -> str | None:
    """As a result gives it."""
    return None if isinstance(model, Recognizer) else str(model)


_shipped = cache(load)
