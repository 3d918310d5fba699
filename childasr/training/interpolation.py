"""Interpolating a model of little speech with a model of much, on validation speech (Steidl)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.emission import as_semi_continuous
from childasr.acoustic.gaussian.codebook import merge_codebooks
from childasr.acoustic.gaussian.interpolation import (
    NO_PARTNER,
    Interpolation,
    choose_partners,
    pair_gains,
)
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.acoustic.states.polyphones import states_of
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import StageModule, fit
from childasr.training.expectation import expectations
from childasr.training.stage import Workspace, require_positive

_STEPS_PER_EPOCH = 10
_LEARNING_RATE = 0.2


@dataclass(frozen=True)
class Interpolate:
    """Mix every state with states of the partner model. The result is a plain model."""

    partners: int = 50
    least_divergence: float = 1.0
    """A partner must differ by this much from those already chosen (eq. 10)."""
    fixed: bool = False
    """In place of the search: the same polyphone, and one weight for all states."""
    merge_frames: float | None = 50.0
    """What the partner's codeword counts for in each pair. None is as much as the model's own,
    and 0 only maps the partner's codewords onto the model's."""
    method: str = "em"
    """Or `gradient`, which climbs eq. 9 with Adam."""
    iterations: int = 50
    prior_frames: float = 5.0
    """So many frames of each state's own weights are added to its validation counts."""
    parent_frames: float = 5.0
    """And so many of the counts of the state with less context. The paper has neither."""

    def __post_init__(self) -> None:
        require_positive(self, "partners", "iterations")
        frames = self.prior_frames, self.parent_frames, self.merge_frames or 0
        if self.method not in ("em", "gradient") or min(frames) < 0:
            raise SettingError("Make method em or gradient, and the frames at least 0.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model, partner = recognizer.model.to("cpu"), _partner(recognizer.model, workspace)
        own, theirs = as_semi_continuous(model.emission), as_semi_continuous(partner.emission)
        own.codebook, places = merge_codebooks(own.codebook, theirs.codebook, self.merge_frames)
        others = torch.zeros(theirs.states, own.components)
        others = others.index_add(1, places, theirs.weights.detach()).clamp(min=1e-9)

        batches = Batches(model, utterances, workspace)
        scorer = model.to(workspace.device)
        found = (
            expectations(scorer.emission, scorer.transitions, batch)["emission"]
            for batch in batches.on(scorer.device)
        )
        weights = own.weights.detach()
        counts = own.counts(sum(found, torch.zeros(())).cpu(), self.parent_frames).float()
        counts += self.prior_frames * weights
        if self.fixed:
            chosen = states_of(partner.tying, model.tying.polyphones)[:, None]
        else:
            chosen = self._search(counts, weights, others, model.tying.states_per_phone)
        mix = Interpolation(chosen, shared=self.fixed)
        steps = [(counts, weights, others)] * math.gcd(self.iterations, _STEPS_PER_EPOCH)
        fit(_Estimation(mix, self.method, workspace), steps, "mix", self.iterations // len(steps))

        with torch.no_grad():
            emission = SemiContinuous(
                own.codebook, mix(weights, others), own.occupancy, own.parents, own.parent_frames
            )
            stays = mix(*(each.transitions.log_probabilities.exp() for each in (model, partner)))
        model = replace(model, emission=emission, transitions=Transitions(stays.log()))
        return replace(recognizer, model=model)

    def _search(
        self, counts: Tensor, own: Tensor, others: Float[Tensor, "other codeword"], positions: int
    ) -> Int[Tensor, "state partner"]:
        """Partners are whole units; each state takes theirs at its own position."""
        counts, own, others = (each.unflatten(0, (-1, positions)) for each in (counts, own, others))
        gains = pair_gains(counts, own, others)
        gains[counts.sum(dim=(1, 2)) < 1] = -torch.inf
        units = choose_partners(gains, others, self.partners, self.least_divergence)[:, None]
        states = units * positions + torch.arange(positions)[:, None]
        return states.where(units != NO_PARTNER, NO_PARTNER).flatten(0, 1)


def _partner(model: Model, workspace: Workspace) -> Model:
    if workspace.partner is None:
        raise SettingError("Interpolation needs a second model. Give the system a partner.")
    kinds = {
        content_digest([each.frontend, each.tying.phones, each.tying.states_per_phone])
        for each in (model, workspace.partner)
    }
    if len(kinds) > 1:
        raise SettingError(
            "The model and its partner differ in their features or phones. "
            "Make the partner an ancestor of the system, and learn no projection after it."
        )
    return workspace.partner.to("cpu")


class _Estimation(StageModule):
    """Each batch is all the counts, and one iteration."""

    def __init__(self, mix: Interpolation, method: str, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.mix, self.automatic_optimization = mix, method == "gradient"

    def configure_optimizers(self) -> Any:
        if self.automatic_optimization:
            return torch.optim.Adam(self.parameters(), _LEARNING_RATE)
        return None

    def training_step(self, batch: tuple[Tensor, Tensor, Tensor]) -> Tensor | None:
        loss = -self.mix.quality(*batch) if self.automatic_optimization else None
        quality = self.mix.reestimate(*batch) if loss is None else -loss.item()
        self.report("quality_per_frame", quality / float(batch[0].sum()))
        return loss
