"""The models that come with the package."""

from functools import cache
from pathlib import Path

from childasr.recognizer import Recognizer

DEFAULT = "english"
SHIPPED = {
    name: Path(__file__).parents[1] / "models" / f"{name}.safetensors"
    for name in (DEFAULT, "neural")
}


def recognizer_of(model: Recognizer | Path | str | None) -> Recognizer:
    """The one given, the shipped one of that name, or the one in a file."""
    if isinstance(model, Recognizer):
        return model
    model = DEFAULT if model is None else model
    return _shipped(model) if model in SHIPPED else Recognizer.load(model)


@cache
def _shipped(name: str) -> Recognizer:
    return Recognizer.load(SHIPPED[name])
