"""The stages that give a model a second one to consult. They learn nothing from the speech."""

from dataclasses import dataclass, replace
from typing import Annotated

import torch
from jaxtyping import Float
from pydantic import Field
from torch import Tensor

from childasr.acoustic.emission import as_gaussian, as_neural
from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.model import Model
from childasr.model.scorer import Partner
from childasr.shipped import SHIPPED
from childasr.training.stage import ModelStage, Speech, Workspace


@dataclass(frozen=True)
class AddPartner(ModelStage):
    """Interpolate a network's scores with those of Gaussians, as Steidl's did two Gaussian models.
    Their states are matched by their contexts."""

    weight: Annotated[float, Field(gt=0, lt=1)] = 0.2

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        other = workspace.partner
        as_neural(model.emission)
        if other is None or other.tying.phones != model.tying.phones:
            raise SettingError("Give the system a partner with the same phones, such as pooled.")
        if other.frontend.sample_rate != model.frontend.sample_rate:
            raise SettingError("The partner has another sample rate. Train both at one.")
        gaussians, shares = as_gaussian(other.emission), _overlaps(model.tying, other.tying)
        shares *= gaussians.occupancy.clamp(min=1) / shares.sum(dim=0).clamp(min=1)
        shares /= shares.sum(dim=1, keepdim=True)
        partner = Partner(other.frontend, gaussians, shares, self.weight)
        return replace(model, partner=partner)


def _overlaps(tying: Tying, other: Tying) -> Float[Tensor, "state other_state"]:
    """In how many contexts, and for how much of the phone, two states stand for the same sound."""
    positions, other_positions = tying.states_per_phone, other.states_per_phone
    counts = torch.zeros(tying.states * other.states)
    for part in range(positions * other_positions):
        pairs = (
            tying.table[..., part // other_positions].long() * other.states
            + other.table[..., part // positions]
        )
        counts += torch.bincount(pairs.flatten(), minlength=len(counts))
    return counts.view(tying.states, other.states)


@dataclass(frozen=True)
class AskSecondOpinion(ModelStage):
    """Name the model which `align` asks where this one is unsure."""

    model: str

    def __post_init__(self) -> None:
        if self.model not in SHIPPED:
            raise SettingError(f"model is {self.model!r}. Use one of {', '.join(SHIPPED)}.")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        return replace(model, second_opinion=self.model)
