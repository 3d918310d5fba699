"""The first stage: every phone starts as the same Gaussian."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch

from childasr.acoustic.gaussians import GaussianMixtures, estimate, moments
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.recognizer import Recognizer
from childasr.training.batches import Batches
from childasr.training.stage import Workspace, require_positive

# Pauses start from this share of each utterance's frames, the quietest.
_QUIET_SHARE = 0.15


@dataclass(frozen=True)
class FlatStart:
    """Start all phones at the mean and variance of the speech, and pauses at its quiet frames."""

    variance_floor: float = 0.05
    """No variance will fall below this share of the variance of all frames."""

    def __post_init__(self) -> None:
        require_positive(self, "variance_floor")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model
        everything, quiet = torch.zeros(2, 1 + 2 * model.frontend.size, dtype=torch.double)
        for batch in Batches(model, utterances, workspace.features):
            for features, length in zip(batch.features, batch.lengths, strict=True):
                frames = moments(features[:length].double())
                energy = features[:length, 0]
                everything += frames.sum(dim=0)
                quiet += frames[energy <= energy.quantile(_QUIET_SHARE)].sum(dim=0)

        _, _, variances = estimate(everything)
        if not (variances > 1e-8).all():
            raise InputError("The training recordings are silent. Check that they hold speech.")
        statistics = everything.repeat(model.tying.states, 1)
        statistics[model.tying.pause_states] = quiet
        emission = GaussianMixtures.from_statistics(statistics, self.variance_floor * variances)
        return replace(recognizer, model=replace(model, emission=emission))
