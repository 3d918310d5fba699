"""Emissions for shorter vocal tracts, trained on warped speech or transformed directly."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.frontend import FactorGrid, Frontend, LinearWarp
from childasr.frontend.cepstra import cosine_transform
from childasr.frontend.warps import to_mel
from childasr.model import Model, ModelSet
from childasr.recognizer import Recognizer
from childasr.training.stage import ModelStage, Speech, Stage, Workspace
from childasr.training.vocal_tract.transformed_speech import shortened


@dataclass(frozen=True)
class TrainSets(ModelStage):
    """One set for each factor, trained on speech warped by it (Blomberg and Elenius).

    The paper trains each from nothing. Here each starts from the one before, moved to its own
    factor by `transformed`. So it needs few iterations, and all share one tying of states, which
    lets a step mix them phone by phone.
    """

    stage: Stage
    grid: FactorGrid

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        sets = [ModelSet(1.0, as_mixtures(model.emission))]
        for factor in self.grid.factors:
            start = transformed(sets[-1].emission, model.frontend, factor / sets[-1].factor)
            warped = [shortened(utterance, model.frontend, factor) for utterance in speech]
            part = workspace.part(f"factor_{factor:g}")
            trained = self.stage(Recognizer(replace(model, emission=start)), warped, part)
            sets.append(ModelSet(factor, as_mixtures(trained.model.emission)))
        return replace(model, sets=tuple(sets[1:]))


@dataclass(frozen=True)
class TransformSets(ModelStage):
    """One set for each factor, from the model's parameters alone: it reads no speech."""

    grid: FactorGrid

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        mixtures = as_mixtures(model.emission)
        sets = (ModelSet(f, transformed(mixtures, model.frontend, f)) for f in self.grid.factors)
        return replace(model, sets=tuple(sets))


@torch.no_grad()
def transformed(mixtures: GaussianMixtures, frontend: Frontend, factor: float) -> GaussianMixtures:
    """The Gaussians for a vocal tract shorter by this factor.

    Deltas are linear in the cepstra, so every stream takes the same matrix A. Means become A μ,
    and variances the diagonal of A Σ Aᵀ.
    """
    matrix = torch.block_diag(*[cepstral_warp(frontend, factor)] * (1 + frontend.deltas))
    leaked = torch.zeros(frontend.size)
    if frontend.projection:
        matrix, leaked = frontend.projection.carry(matrix)
    return GaussianMixtures.of(
        mixtures.log_weights.clone(),
        mixtures.means @ matrix.T,
        mixtures.variances @ matrix.T.square() + leaked,
        mixtures.variance_floor,
        mixtures.occupancy.clone(),
    )


def cepstral_warp(frontend: Frontend, factor: float) -> Float[Tensor, "new old"]:
    """The matrix that raises by a factor the frequencies of the spectrum that cepstra stand for.

    Cepstra are a cosine series over the filters. Each filter reads that series where the longer
    vocal tract had its frequency, and the readings are transformed again.
    """
    centres = frontend.filter_centres()
    before = LinearWarp(factor)(centres, frontend.nyquist).detach()
    filters = np.arange(frontend.filters)
    places = torch.from_numpy(np.interp(to_mel(before), to_mel(centres), filters)).float()
    orders = torch.arange(frontend.cepstra)
    series = torch.cos(torch.pi / frontend.filters * orders[:, None] * (places + 0.5))
    series *= (torch.where(orders == 0, 1, 2) / frontend.filters).sqrt()[:, None]
    return cosine_transform(series, frontend.cepstra).T
