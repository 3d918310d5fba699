"""The models that come with the package, by name."""

from pathlib import Path

# The small network transcribes better than the mixtures, and they assess better.
FOR_TRANSCRIBING, FOR_READING = "neural_small", "english"
SHIPPED = {
    name: Path(__file__).with_name(f"{name}.safetensors")
    for name in (FOR_TRANSCRIBING, FOR_READING, "neural")
}
