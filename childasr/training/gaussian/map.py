"""Maximum a posteriori adaptation: the model stands in for the speech that it was trained on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from childasr.corpus.utterance import Utterance
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import fit
from childasr.training.gaussian.expectation import Reestimation
from childasr.training.stage import Workspace, adaptable, require_positive


@dataclass(frozen=True)
class Map:
    """Move each mean, variance, weight and transition as far as its own frames warrant."""

    prior_frames: float = 10.0
    """A Gaussian with so many new frames moves halfway."""
    iterations: int = 3

    def __post_init__(self) -> None:
        require_positive(self, "prior_frames", "iterations")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        module = _Posterior(model, self.prior_frames, workspace)
        fit(module, Batches(model, utterances, workspace), "map", self.iterations)
        return replace(recognizer, model=model)


class _Posterior(Reestimation):
    emission_prior: Tensor
    transition_prior: Tensor

    def __init__(self, model: Model, frames: float, workspace: Workspace) -> None:
        super().__init__(model, workspace)
        expected = adaptable(model).expected_statistics()
        used = (expected[..., :1] > 0).sum(dim=1, keepdim=True)
        expected *= frames * used / expected[..., :1].sum(dim=1, keepdim=True)
        stays = model.transitions.log_probabilities.detach().exp()
        self.register_buffer("emission_prior", expected)
        self.register_buffer("transition_prior", frames * used[:, 0] * stays)

    @torch.no_grad()
    def update(self, sums: dict[str, Tensor]) -> None:
        trained = self.emission.occupancy.clone()
        self.emission.update(sums["emission"] + self.emission_prior, starved=0)
        # The states' priors stay those of the training speech, of which there was more.
        self.emission.occupancy.copy_(trained)
        self.transitions.update(sums["transitions"] + self.transition_prior)
        self.report_likelihood(sums)
