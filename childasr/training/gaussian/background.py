"""One mixture of Gaussians for all speech: a universal background model (UBM)."""

from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from pydantic import PositiveInt
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, mix_up, moments
from childasr.model import Model
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import Iterations, Sums
from childasr.training.stage import LIKELIHOOD, ModelStage, Speech, Workspace

_FRAMES_TOGETHER = 20_000
_FRAMES_PER_COMPONENT, _STARVED = 20.0, 5.0


@dataclass(frozen=True)
class TrainBackground(ModelStage):
    """Give the model a background model, grown by doubling, and change nothing else."""

    components: PositiveInt = 128
    iterations: PositiveInt = 5
    frames: PositiveInt = 100_000

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        batches = Batches(model, speech, workspace)
        stride = max(batches.frames // self.frames, 1)
        samples = (batch.features[batch.inside][::stride] for batch in batches.on(model.device))
        frames = torch.cat([sample.clone() for sample in samples])
        floor = as_gaussian(model.emission).variance_floor
        ubm = GaussianMixtures.from_statistics(moments(frames.double()).sum(dim=0)[None], floor)
        while ubm.components < self.components:
            size = min(2 * ubm.components, self.components)
            ubm = mix_up(ubm, size, _FRAMES_PER_COMPONENT, _STARVED)
            tag = f"{LIKELIHOOD}/{size:03}_gaussians"
            em = Iterations([ubm], _expectations, _maximise, tag, workspace)
            em.fit(frames.split(_FRAMES_TOGETHER), f"size-{size}", self.iterations)
        return replace(model, generic=ubm)


@torch.no_grad()
def _expectations(ubm: GaussianMixtures, frames: Float[Tensor, "frame feature"]) -> Sums:
    state, occupancy = frames.new_zeros(1, 1).long(), frames.new_ones(1, len(frames), 1)
    return {
        "ubm": ubm.collect(frames[None], state, occupancy),
        "objective": ubm.score_states(frames[None]).double().sum(),
        "frames": occupancy.sum(),
    }


def _maximise(ubm: GaussianMixtures, sums: Sums) -> None:
    ubm.update(sums["ubm"], _STARVED)
