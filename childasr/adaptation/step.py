"""What every method of adaptation looks like."""

from collections.abc import Sequence
from typing import Protocol

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.jit import map_threads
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


def log_emissions(models: Sequence[Model], waveform: Float[Tensor, " sample"]) -> list[Tensor]:
    """One recording's scores under each model."""
    return map_threads(lambda model: model.log_emissions(waveform), models)


def best_decoded(models: Sequence[Model], waveforms: Sequence[Float[Tensor, " sample"]]) -> Model:
    """Of models that differ in acoustics only, the one that decodes with the best score."""
    totals = torch.zeros(len(models), dtype=torch.double)
    for waveform in waveforms:
        found = models[0].decode_scores(log_emissions(models, waveform))
        totals += torch.tensor([hypothesis.score for hypothesis in found])
    return models[int(totals.argmax())]
