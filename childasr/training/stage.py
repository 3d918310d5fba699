"""What a stage of training is, and what it is given."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.training.feature_store import FeatureStore

LIKELIHOOD = "log_likelihood_per_frame"
WARP_CURVE = "warp_curve"
"""The tag of a list: where frequencies, evenly spaced from 0 to Nyquist, are heard."""


class Record(NamedTuple):
    """Something that a stage measured. Records with one tag make a curve."""

    tag: str
    value: float | list[float]


@dataclass(frozen=True)
class Workspace:
    """Where and how a stage runs. Nothing here changes what it learns."""

    features: FeatureStore = field(default_factory=FeatureStore)
    checkpoints: Path | None = None
    """A folder of this stage's own, from which it resumes."""
    trainer: Mapping[str, Any] = field(default_factory=lambda: {"accelerator": "cpu"})
    """Arguments for Lightning's `Trainer`."""
    report: Callable[[Record], None] = lambda record: None


class Stage(Protocol):
    """Makes a new recognizer from an old one and some speech. A stage is a frozen dataclass."""

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer: ...


def require_positive(stage: object, *names: str) -> None:
    for name in names:
        if not getattr(stage, name) > 0:
            raise SettingError(f"{name} is {getattr(stage, name)}. Make it greater than 0.")
