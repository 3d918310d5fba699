"""Maximum likelihood linear regression: means move together, so unseen ones move too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.linear_transforms import transformed_means
from childasr.corpus.utterance import Utterance
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.engine.fitting import fit
from childasr.training.gaussian.expectation import Reestimation
from childasr.training.stage import Workspace, adaptable, require_positive


@dataclass(frozen=True)
class Mllr:
    """An affine map of the means for each regression class that the speech can feed."""

    classes: int = 32
    least_frames: float = 1500.0
    prior_frames: float = 500.0
    """Holds each class near the map of the class that it was split from."""
    iterations: int = 3

    def __post_init__(self) -> None:
        require_positive(self, "classes", "least_frames", "prior_frames", "iterations")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        batches = Batches(model, utterances, workspace)
        fit(_Regression(model, self, workspace), batches, "mllr", self.iterations)
        return replace(recognizer, model=model)


class _Regression(Reestimation):
    def __init__(self, model: Model, settings: Mllr, workspace: Workspace) -> None:
        super().__init__(model, workspace)
        self.original, self.settings = adaptable(model.to("cpu")), settings

    @torch.no_grad()
    def update(self, sums: dict[str, Tensor]) -> None:
        limits = self.settings.classes, self.settings.least_frames, self.settings.prior_frames
        means = transformed_means(self.original, sums["emission"], *limits)
        as_mixtures(self.emission).means.copy_(means)
        self.report_likelihood(sums)
