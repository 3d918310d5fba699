"""Interpolating a model of little speech with a model of much, on validation speech (Steidl)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import torch
from jaxtyping import Int
from torch import Tensor

from childasr.acoustic.emission import as_semi_continuous
from childasr.acoustic.gaussian.interpolation import (
    NO_PARTNER,
    Interpolation,
    choose_partners,
    pair_gains,
)
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous, merge_codebooks
from childasr.acoustic.states.polyphones import states_of
from childasr.errors import SettingError, require_positive
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.recognizer.file import content_digest
from childasr.training.data.batches import Batches
from childasr.training.gaussian.baum_welch import emission_statistics
from childasr.training.interpolation.weights import Ascent, MixedCodewords
from childasr.training.stage import ModelStage, Record, Speech, Workspace

_LEARNING_RATE = 0.2


@dataclass(frozen=True)
class Interpolate(ModelStage):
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
    passes: int = 1
    """Each further one counts the codewords anew, under the model that the last has made."""
    ascents: tuple[Ascent, ...] = ()
    """They go on from there through the HMM, one after another."""

    def __post_init__(self) -> None:
        require_positive(self, "partners", "iterations", "passes")
        frames = self.prior_frames, self.parent_frames, self.merge_frames or 0
        if self.method not in ("em", "gradient") or min(frames) < 0:
            raise SettingError("Make method em or gradient, and the frames at least 0.")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model, partner = model.to("cpu"), partner_of(model, workspace)
        native, partner_emission = (as_semi_continuous(m.emission) for m in (model, partner))
        native.codebook, places = merge_codebooks(
            native.codebook, partner_emission.codebook, self.merge_frames
        )
        partner_weights = torch.zeros(partner_emission.states, native.components)
        partner_weights.index_add_(1, places, partner_emission.weights.detach()).clamp_(min=1e-9)

        batches, weights = Batches(model, speech, workspace), native.weights.detach()

        @torch.no_grad()
        def mixed(mix: Interpolation) -> Model:
            kept = native.occupancy, native.parents, native.parent_frames
            emission = SemiContinuous(native.codebook, mix(weights, partner_weights), *kept)
            stays = mix(*(m.transitions.log_probabilities.exp() for m in (model, partner)))
            return replace(model, emission=emission, transitions=Transitions(stays.log()))

        result, positions = model, model.tying.states_per_phone
        for _ in range(self.passes):
            last = result.to(workspace.device)
            statistics = batches.total(emission_statistics, last).to(last.device)
            counts = as_semi_continuous(last.emission).counts(statistics, self.parent_frames)
            counts = counts.float().cpu() + self.prior_frames * weights
            if self.fixed:
                chosen = states_of(partner.tying, model.tying.polyphones)[:, None]
            else:
                chosen = self._search(positions, counts, weights, partner_weights)
            mix = Interpolation(chosen, shared=self.fixed)
            for quality in self._estimate(mix, counts, weights, partner_weights):
                workspace.report(Record("quality_per_frame", quality / float(counts.sum())))
            result = mixed(mix)
        for number, ascent in enumerate(self.ascents, 1):
            scorer = MixedCodewords(native, partner_weights, mix)
            ascent(scorer, result, batches, workspace.part(f"ascent_{number}"))
        return mixed(mix)

    @torch.enable_grad()
    def _estimate(self, mix: Interpolation, *tables: Tensor) -> Iterator[float]:
        """Fit the shares in place, and yield eq. 9 before each iteration."""
        optimizer = torch.optim.Adam(mix.parameters(), _LEARNING_RATE, maximize=True)
        for _ in range(self.iterations):
            if self.method == "em":
                yield mix.reestimate(*tables)
            else:
                (quality := mix.quality(*tables)).backward()
                optimizer.step()
                optimizer.zero_grad()
                yield quality.item()

    def _search(self, positions: int, *tables: Tensor) -> Int[Tensor, "state partner"]:
        """Partners are whole units; each state takes theirs at its own position."""
        counts, weights, partner_weights = (table.unflatten(0, (-1, positions)) for table in tables)
        gains = pair_gains(counts, weights, partner_weights)
        gains[counts.sum(dim=(1, 2)) < 1] = -torch.inf
        units = choose_partners(gains, partner_weights, self.partners, self.least_divergence)
        units = units[:, None]
        states = units * positions + torch.arange(positions)[:, None]
        return states.where(units != NO_PARTNER, NO_PARTNER).flatten(0, 1)


def partner_of(model: Model, workspace: Workspace) -> Model:
    if workspace.partner is None:
        raise SettingError("Interpolation needs a second model. Give the system a partner.")
    kinds = {
        content_digest([source.frontend, source.tying.phones, source.tying.states_per_phone])
        for source in (model, workspace.partner)
    }
    if len(kinds) > 1:
        raise SettingError(
            "The model and its partner differ in their features or phones. "
            "Make the partner an ancestor of the system, and learn no projection after it."
        )
    return workspace.partner.to("cpu")
