"""The models that come with the package."""

from functools import cache
from pathlib import Path

from childasr.recognizer import Recognizer

_PACKAGE = Path(__file__).parents[1]
SHIPPED = {
    "english": _PACKAGE / "english.safetensors",
    "neural": _PACKAGE / "english_neural.safetensors",
}


def recognizer_of(model: Recognizer | Path | str | None) -> Recognizer:
    """The one given, the one in a file, or else the shipped one of that name."""
    if isinstance(model, Recognizer):
        return model
    if model is None or (str(model) in SHIPPED and not Path(model).is_file()):
        return _shipped(str(model or "english"))
    return Recognizer.load(model)


@cache
def _shipped(name: str) -> Recognizer:
    return Recognizer.load(SHIPPED[name])
