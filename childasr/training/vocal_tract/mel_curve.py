"""One warp for a group of speakers, learnt through the filterbank and the HMM of a frozen model.

Stemmer (section 2) moves the knots of the same spline by a simplex search. Here they follow the
gradient of the transcripts' likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random
from typing import Any, NamedTuple

import torch
from jaxtyping import Float, Int
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.frontend import FactorGrid, LinearWarp, Spectra, SplineWarp
from childasr.frontend.cepstra import Compression
from childasr.frontend.warps import log_jacobian
from childasr.hmm import Graph
from childasr.model import Model
from childasr.runtime.batching import in_chunks
from childasr.training.data.batcher import Batcher
from childasr.training.engine.fitting import AdamModule
from childasr.training.stage import (
    ModelStage,
    Speech,
    Workspace,
    curve_record,
    require_model_frontend,
)

# The starting factor is chosen on this many batches.
_GRID_BATCHES = 2
_STEPS_PER_PICTURE = 10


class SpectraBatch(NamedTuple):
    """Every warp that is tried can share the spectra."""

    spectra: Spectra
    graph: Graph


@dataclass(frozen=True)
class CurveStage(ModelStage):
    """What the three ways to learn a group's warp curve have in common."""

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
        batches = []
        for examples in (batcher.examples(group, 0) for group in groups):
            spectra = [model.spectra(example.waveform) for example in examples]
            graphs = [model.transcript(e.words, e.pronunciations).graph for e in examples]
            batches.append(SpectraBatch(Spectra.batch(spectra), Graph.batch(graphs)))
        return batches


@torch.no_grad()
def aligned_states(model: Model, batch: SpectraBatch) -> Int[Tensor, "batch frame"]:
    """The model's state at each frame; -1 in the padding, and where there is no path."""
    spectra, graph = batch.spectra, batch.graph.to(model.device)
    path = model.best_path(model.frontend.features(spectra), spectra.lengths, graph).states
    return graph.columns_along(path).where(path >= 0, -1)


@dataclass(frozen=True)
class LearnCurve(CurveStage):
    """Add a spline to the model's front end, and change nothing else."""

    batch_size: PositiveInt = 8
    epochs: PositiveInt = 1
    learning_rate: PositiveFloat = 0.04
    starts: FactorGrid = FactorGrid(0.8, 1.5, 8)
    """The likelihood has several peaks, so the spline starts as the best of these linear warps."""
    compression_pieces: NonNegativeInt = 0
    """If above 0, a curve of so many pieces is learnt in place of the logarithm too."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        as_gaussian(model.emission)
        frozen = model.to(workspace.device)
        frozen.modules().requires_grad_(False)
        batches = self.sample(frozen, speech, self.batch_size, workspace)

        start = best_linear_warp(frozen, batches, self.starts)
        curve = SplineWarp.through(start, frozen.frontend.nyquist, self.knots)
        frontend = frozen.frontend.warped(curve)
        if self.compression_pieces:
            compression = Compression(torch.zeros(self.compression_pieces))
            frontend = replace(frontend, compression=compression)
        ascent = _Ascent(replace(frozen, frontend=frontend), self.learning_rate, workspace)
        stored = [SpectraBatch(spectra.to("cpu"), graph) for spectra, graph in batches]
        ascent.cpu().fit(stored, "curve", self.epochs)
        return replace(model, frontend=frontend).to("cpu")


def warp_objective(
    model: Model,
    spectra: Spectra,
    graph: Graph,
    total: Callable[[Tensor], Tensor] = lambda local: local,
) -> Float[Tensor, ""]:
    """The log-likelihood per frame, with the log Jacobian of the model's warps."""
    features = model.frontend.features(spectra)
    inside = torch.arange(features.shape[1], device=features.device) < spectra.lengths[:, None]
    scores = model.log_likelihood(features, spectra.lengths, graph).nan_to_num(torch.nan, neginf=0)
    jacobian = log_jacobian(features[inside], as_gaussian(model.emission).variance_floor, total)
    return total(scores.sum()) / total(inside.sum()) + jacobian


@torch.no_grad()
def best_linear_warp(model: Model, batches: list[SpectraBatch], grid: FactorGrid) -> LinearWarp:
    def objective(warp: LinearWarp) -> float:
        return sum(float(warp_objective(model.warped(warp), *b)) for b in batches[:_GRID_BATCHES])

    return max(map(LinearWarp, grid.factors), key=objective)


class _Ascent(AdamModule):
    def __init__(self, model: Model, learning_rate: float, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.model, self.parts, self.learning_rate = model, model.modules(), learning_rate

    def training_step(self, batch: SpectraBatch) -> Tensor:
        rows = slice(self.global_rank, None, self.trainer.world_size)
        spectra, graph = Spectra(*(part[rows] for part in batch.spectra)), batch.graph[rows]
        if not len(graph):
            # With more processes than utterances, this one goes through the motions.
            spectra, graph = batch.spectra._replace(lengths=0 * batch.spectra.lengths), batch.graph
        objective = warp_objective(self.model, spectra, graph, self.total)
        self.report("objective", objective.item())
        return -objective

    def on_train_batch_end(self, *_: Any) -> None:
        if self.global_step % _STEPS_PER_PICTURE == 0 or self.global_step == self.steps:
            self.report(*curve_record(self.model.frontend))
