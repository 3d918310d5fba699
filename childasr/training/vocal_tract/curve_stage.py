"""What the three ways to learn a group's warp curve have in common."""

from dataclasses import dataclass
from random import Random
from typing import NamedTuple

import torch
from jaxtyping import Int
from pydantic import NonNegativeInt, PositiveInt
from torch import Tensor

from childasr.frontend import Spectra, SplineWarp
from childasr.hmm import Graph
from childasr.model import Model
from childasr.runtime.batching import in_chunks
from childasr.training.data.batcher import Batcher
from childasr.training.stage import ModelStage, Speech, Workspace, require_model_frontend


class SpectraBatch(NamedTuple):
    """Every warp that is tried can share the spectra."""

    spectra: Spectra
    graph: Graph


@dataclass(frozen=True)
class CurveStage(ModelStage):
    knots: int = 12
    utterances: PositiveInt = 240
    """Ten numbers need little speech, so a random sample of this size serves."""
    seed: NonNegativeInt = 0

    def __post_init__(self) -> None:
        SplineWarp.identity(self.knots)

    def sample(
        self, model: Model, speech: Speech, batch_size: int, workspace: Workspace
    ) -> list[SpectraBatch]:
        """Batches of like length, in random order. Weights are chances to be drawn."""
        require_model_frontend(self, speech)
        random, count = Random(self.seed), min(self.utterances, len(speech))
        if len(set(weights := [utterance.weight for utterance in speech])) > 1:
            sample = random.choices(speech, weights, k=count)
        else:
            sample = random.sample(list(speech), count)
        batcher = Batcher(model, sample, Workspace(variation=workspace.variation), 0)
        groups = in_chunks([index for group in batcher.groups for index in group], batch_size)
        random.shuffle(groups)
        return [
            SpectraBatch(
                Spectra.batch([model.spectra(example.waveform) for example in examples]),
                Graph.batch([model.transcript(e.words, e.pronunciations).graph for e in examples]),
            )
            for examples in (batcher.examples(group, 0) for group in groups)
        ]


@torch.no_grad()
def aligned_states(model: Model, batch: SpectraBatch) -> Int[Tensor, "batch frame"]:
    """The model's state at each frame; -1 in the padding, and where there is no path."""
    spectra, graph = batch.spectra, batch.graph.to(model.device)
    path = model.best_path(model.frontend.features(spectra), spectra.lengths, graph).states
    return graph.columns_along(path).where(path >= 0, -1)
