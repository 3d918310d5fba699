"""The model that comes with the package."""

from functools import cache
from pathlib import Path

from childasr.recognizer import Recognizer

ENGLISH = Path(__file__).parents[1] / "english.safetensors"


def recognizer_of(model: Recognizer | Path | str | None) -> Recognizer:
    """The one given, the one in a file, or else the shipped one."""
    if isinstance(model, Recognizer):
        return model
    return _english() if model is None else Recognizer.load(model)


@cache
def _english() -> Recognizer:
    return Recognizer.load(ENGLISH)
