"""Opening the model that a user names."""

from functools import cache
from pathlib import Path

from childasr.errors import InputError
from childasr.recognizer import Recognizer
from childasr.shipped import SHIPPED


def recognizer_of(model: Recognizer | Path | str) -> Recognizer:
    """The one given, the shipped one of that name, or the one in a file."""
    if isinstance(model, Recognizer):
        return model
    if model in SHIPPED:
        return _shipped(model)
    if not (path := Path(model).expanduser()).is_file():
        raise InputError(
            f"{model}: no such model file. Name one from a run's models/ folder, "
            f"or a shipped model: {', '.join(SHIPPED)}."
        )
    return Recognizer.load(path)


@cache
def _shipped(name: str) -> Recognizer:
    return Recognizer.load(SHIPPED[name])
