"""What every method of adaptation looks like."""

from collections.abc import Sequence
from typing import Protocol

from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.model import Model

SCOPES = ("speaker", "utterance")
"""What a step may be fitted to, from the widest to the narrowest."""


class Step(Protocol):
    """Maps a model and some audio to a model for that audio. A step is a frozen dataclass."""

    @property
    def scope(self) -> str: ...

    def __call__(self, model: Model, waveforms: Sequence[Float[Tensor, " sample"]]) -> Model: ...


def check_order(steps: Sequence[Step]) -> None:
    """Each step starts from one model, so its scope must lie within that of the step before."""
    scopes = [step.scope for step in steps]
    if unknown := [scope for scope in scopes if scope not in SCOPES]:
        raise SettingError(f"A step's scope is {unknown[0]!r}. Make it {' or '.join(SCOPES)}.")
    if scopes != sorted(scopes, key=SCOPES.index):
        raise SettingError(f"The steps' scopes are {', '.join(scopes)}. Put the widest first.")
