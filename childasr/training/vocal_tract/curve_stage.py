"""What the three ways to learn a group's warp curve have in common."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from jaxtyping import Int
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor

from childasr.corpus.utterance import Utterance
from childasr.frontend import SplineWarp
from childasr.model import Model
from childasr.training.data.spectra_sample import SpectraBatch, sample_spectra
from childasr.training.stage import Workspace, require_model_frontend


@dataclass(frozen=True)
class CurveStage:
    knots: int = 12
    utterances: PositiveInt = 240
    """Ten numbers need little speech, so a random sample of this size serves."""
    seed: NonNegativeInt = 0

    def __post_init__(self) -> None:
        SplineWarp.identity(self.knots)

    def sample(
        self, model: Model, utterances: Sequence[Utterance], batch_size: int, workspace: Workspace
    ) -> list[SpectraBatch]:
        require_model_frontend(self, utterances)
        variation = workspace.variation
        return sample_spectra(model, utterances, self.utterances, batch_size, self.seed, variation)


@torch.no_grad()
def aligned_states(model: Model, batch: SpectraBatch) -> Int[Tensor, "batch frame"]:
    """The model's state at each frame; -1 in the padding, and where there is no path."""
    spectra, graph = batch.spectra, batch.graph.to(model.device)
    path = model.best_path(model.frontend.features(spectra), spectra.lengths, graph).states
    return graph.columns_along(path).where(path >= 0, -1)
