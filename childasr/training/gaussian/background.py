"""One mixture of Gaussians for all speech: a universal background model (UBM)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from pydantic import PositiveInt
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixing_up import mix_up
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, moments
from childasr.corpus.utterance import Utterance
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import SummingModule, fit
from childasr.training.stage import LIKELIHOOD, Workspace

_FRAMES_TOGETHER = 20_000
_FRAMES_PER_COMPONENT, _STARVED = 20.0, 5.0


@dataclass(frozen=True)
class TrainBackground:
    """Give the model a background model, grown by doubling, and change nothing else."""

    components: PositiveInt = 128
    iterations: PositiveInt = 5
    """At each size."""
    frames: PositiveInt = 100_000
    """About this many, evenly spread over the speech, are used."""

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model
        batches = Batches(model, utterances, workspace)
        stride = max(batches.frames // self.frames, 1)
        frames = torch.cat(
            [b.features[b.inside][::stride].clone() for b in batches.on(model.device)]
        )
        statistics = moments(frames.double()).sum(dim=0, keepdim=True)
        ubm = GaussianMixtures.from_statistics(
            statistics, as_gaussian(model.emission).variance_floor
        )
        while ubm.components < self.components:
            size = min(2 * ubm.components, self.components)
            ubm = mix_up(ubm, size, _FRAMES_PER_COMPONENT, _STARVED)
            module = _Reestimation(ubm, workspace)
            fit(module, frames.split(_FRAMES_TOGETHER), f"size-{size}", self.iterations)
        return replace(recognizer, model=replace(model, generic=ubm))


class _Reestimation(SummingModule):
    def __init__(self, ubm: GaussianMixtures, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.ubm = ubm

    @torch.no_grad()
    def statistics(self, frames: Float[Tensor, "frame feature"]) -> dict[str, Tensor]:
        state, occupancy = frames.new_zeros(1, 1).long(), frames.new_ones(1, len(frames), 1)
        return {
            "ubm": self.ubm.collect(frames[None], state, occupancy),
            "log_likelihood": self.ubm.score_states(frames[None]).double().sum(),
            "frames": occupancy.sum(),
        }

    def update(self, sums: dict[str, Tensor]) -> None:
        self.ubm.update(sums["ubm"], _STARVED)
        tag = f"{LIKELIHOOD}/{self.ubm.components:03}_gaussians"
        self.report(tag, float(sums["log_likelihood"] / sums["frames"]))
