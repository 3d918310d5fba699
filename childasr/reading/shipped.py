"""The models that come with the package."""

from functools import cache
from pathlib import Path

from childasr.recognizer import Recognizer

# The small network transcribes better than the mixtures, and they assess better.
FOR_TRANSCRIBING, FOR_READING = "neural_small", "english"
SHIPPED = {
    name: Path(__file__).parents[1] / "models" / f"{name}.safetensors"
    for name in (FOR_TRANSCRIBING, FOR_READING, "neural")
}


def recognizer_of(model: Recognizer | Path | str) -> Recognizer:
    """The one given, the shipped one of that name, or the one in a file."""
    if isinstance(model, Recognizer):
        return model
    return _shipped(model) if model in SHIPPED else Recognizer.load(model)


@cache
def _shipped(name: str) -> Recognizer:
    return Recognizer.load(SHIPPED[name])
