"""One warp for a group of speakers, learnt through the filterbank and the HMM of a frozen model.

Stemmer (section 2) moves the knots of the same spline by a simplex search. Here they follow the
gradient of the transcripts' likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from random import Random
from typing import Any, NamedTuple

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.corpus.utterance import Utterance
from childasr.frontend import LinearWarp, Spectra, SplineWarp
from childasr.frontend.jacobian import log_jacobian
from childasr.hmm import Graph
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.batches import Example, examples
from childasr.training.fitting import StageModule, fit
from childasr.training.stage import WARP_CURVE, Workspace, require_positive

_CURVE_POINTS = 81
# The starting factor is chosen on this many batches.
_GRID_BATCHES = 3


@dataclass(frozen=True)
class LearnCurve:
    """Add a spline to the model's front end, and change nothing else."""

    knots: int = 12
    utterances: int = 240
    """Ten numbers need little speech, so a random sample of this size serves."""
    batch_size: int = 8
    epochs: int = 4
    learning_rate: float = 0.03
    starts: tuple[float, ...] = (0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5)
    """The likelihood has several peaks, so the spline starts as the best of these linear warps."""
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "utterances", "batch_size", "epochs", "learning_rate")
        SplineWarp.identity(self.knots)
        LinearWarp(torch.tensor(self.starts))

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        frozen = recognizer.model.to("cpu")
        frozen.modules().requires_grad_(False)
        sample = Random(self.seed).sample(list(utterances), min(self.utterances, len(utterances)))
        usable = examples(frozen, sample, workspace.features.reader(frozen.frontend))
        firsts = range(0, len(usable), self.batch_size)
        batches = [_batch(frozen, usable[first : first + self.batch_size]) for first in firsts]

        start = _best_linear_warp(frozen, batches, self.starts or (1.0,))
        curve = SplineWarp.through(start, frozen.frontend.nyquist, self.knots)
        ascent = _Ascent(
            frozen.warped(curve), self.learning_rate, self.epochs * len(batches), workspace
        )
        fit(ascent, batches, "curve", self.epochs)
        return replace(recognizer, model=recognizer.model.warped(curve))


def warp_objective(model: Model, spectra: Spectra, graph: Graph) -> Float[Tensor, ""]:
    """The log-likelihood per frame, with the log Jacobian of the model's warps."""
    features = model.frontend.features(spectra)
    inside = torch.arange(features.shape[1], device=features.device) < spectra.lengths[:, None]
    log_likelihood = model.log_likelihood(features, spectra.lengths, graph).sum() / inside.sum()
    return log_likelihood + log_jacobian(features[inside], model.emission.variance_floor)


class _Batch(NamedTuple):
    spectra: Spectra
    graph: Graph


def _batch(model: Model, some: Sequence[Example]) -> _Batch:
    """Spectra are kept, since no step of the gradient changes them."""
    waveforms = [each.utterance.audio.load(model.frontend.sample_rate) for each in some]
    graph = Graph.batch([each.transcript.graph for each in some])
    return _Batch(model.frontend.spectra(waveforms), graph)


@torch.no_grad()
def _best_linear_warp(model: Model, batches: list[_Batch], factors: Sequence[float]) -> LinearWarp:
    def objective(warp: LinearWarp) -> float:
        return sum(float(warp_objective(model.warped(warp), *b)) for b in batches[:_GRID_BATCHES])

    return max(map(LinearWarp, factors), key=objective)


class _Ascent(StageModule):
    def __init__(
        self, model: Model, learning_rate: float, steps: int, workspace: Workspace
    ) -> None:
        super().__init__(workspace)
        self.model, self.parts = model, model.modules()
        self.learning_rate, self.steps = learning_rate, steps

    def configure_optimizers(self) -> Any:
        curve = self.model.frontend.warps[-1]
        optimizer = torch.optim.Adam(curve.parameters(), self.learning_rate)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, self.steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def training_step(self, batch: _Batch) -> Tensor:
        objective = warp_objective(self.model, *batch)
        self.report("objective", objective.item())
        return -objective

    def on_train_epoch_end(self) -> None:
        frontend = self.model.frontend
        hertz = torch.linspace(0, frontend.nyquist, _CURVE_POINTS, device=self.device)
        self.report(WARP_CURVE, frontend.heard(hertz).tolist())
