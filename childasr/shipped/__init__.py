"""The models that come with the package, by name."""

from pathlib import Path

DEFAULT, OFFLINE = "neural", "neural_small"
"""For `transcribe` and `assess`; and the one that needs no download, and runs live."""
FOR_ALIGNING = "english"
"""For `align` and `articulate`."""
SHIPPED = {
    name: Path(__file__).with_name(f"{name}.safetensors")
    for name in (DEFAULT, "neural_large", OFFLINE, FOR_ALIGNING)
}
