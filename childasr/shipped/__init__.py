"""The models that come with the package, by name."""

from pathlib import Path

DEFAULT, OFFLINE = "neural", "neural_small"
"""For `transcribe` and `assess`: the best, and the one to use where it cannot be downloaded."""
FOR_ALIGNING = "english"
"""For `align` and `articulate`."""
SHIPPED = {
    name: Path(__file__).with_name(f"{name}.safetensors")
    for name in (DEFAULT, OFFLINE, FOR_ALIGNING)
}
SECOND_OPINIONS = {FOR_ALIGNING: OFFLINE}
"""Where the first is unsure which words of a text were said, `align` asks the second."""
