"""Maximum mutual information: numerator minus denominator log-likelihood, for Gaussians."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, estimate
from childasr.corpus.utterance import Utterance
from childasr.hmm.inference import forward_backward
from childasr.model import Model
from childasr.nn.losses import HmmLoss, MmiLoss
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.engine.fitting import SummingModule, fit
from childasr.training.stage import Workspace, adaptable

# The denominator spreads each frame over many states, and visiting all would take most of the time.
_NEGLIGIBLE_OCCUPANCY = 2e-3
_MOST_DOUBLINGS = 30


@dataclass(frozen=True)
class Mmi:
    """Move means and variances by extended Baum-Welch. The denominator needs no lattices."""

    iterations: PositiveInt = 3
    acoustic_scale: PositiveFloat = 0.2
    """Below 1, more competing paths come near the transcript, so more is learnt from each frame."""
    smoothing_frames: PositiveFloat = 50.0
    """Each Gaussian is drawn to its maximum-likelihood estimate by so many frames."""
    damping: PositiveFloat = 2.0
    """Each Gaussian is held where it is by so many times its frames in the denominator."""

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        adaptable(model)
        batches = Batches(model, utterances, workspace)
        loss = MmiLoss(HmmLoss.of(model), (batch.graph for batch in batches.on("cpu")))
        module = _Discrimination(model, loss, self, workspace)
        fit(module, batches, "mmi", self.iterations)
        return replace(recognizer, model=model)


@torch.no_grad()
def extended_update(
    mixtures: GaussianMixtures,
    numerator: Float[Tensor, "state component moment"],
    denominator: Float[Tensor, "state component moment"],
    settings: Mmi,
) -> None:
    """The M-step. Damping is doubled until half of it would keep every variance positive."""
    current = mixtures.expected_moments()
    likeliest = (numerator + current) / (numerator[..., :1] + 1)
    difference = numerator - denominator + settings.smoothing_frames * likeliest
    held = settings.damping * denominator[..., :1]
    for _ in range(_MOST_DOUBLINGS):
        counts, _, variances = estimate(difference + held / 2 * current)
        unsafe = (counts <= 0) | (variances <= 0).any(dim=-1)
        held = held.where(~unsafe[..., None], 2 * held + 1)
    _, means, variances = estimate(difference + held * current)
    mixtures.means.copy_(means)
    mixtures.spread.assign(variances)


class _Discrimination(SummingModule):
    def __init__(self, model: Model, loss: MmiLoss, settings: Mmi, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.emission, self.loss, self.settings = as_mixtures(model.emission), loss, settings

    @torch.no_grad()
    def statistics(self, batch: FeatureBatch) -> dict[str, Tensor]:
        scaled = self.emission.score_states(batch.features) * self.settings.acoustic_scale
        graphs = [self.loss.hmm.transitions(graph) for graph in self.loss.graphs(batch.graph)]
        states, weights = graphs[1].columns.expand(len(scaled), -1), batch.weights.double()
        sums = {"frames": batch.lengths.double() @ weights}
        for name, graph in zip(("numerator", "denominator"), graphs, strict=True):
            scores, occupancy = forward_backward(scaled, graph, batch.lengths)
            occupancy = torch.threshold_(occupancy, _NEGLIGIBLE_OCCUPANCY, 0)
            totals = occupancy.sum(dim=2, keepdim=True).clamp(min=_NEGLIGIBLE_OCCUPANCY)
            occupancy *= batch.weights[:, None, None] / totals
            sums[name] = self.emission.collect(batch.features, states, occupancy)
            sums[f"{name}_score"] = scores.double().nan_to_num(torch.nan, neginf=0) @ weights
        return sums

    def update(self, sums: dict[str, Tensor]) -> None:
        extended_update(self.emission, sums["numerator"], sums["denominator"], self.settings)
        gap = sums["numerator_score"] - sums["denominator_score"]
        self.report("mutual_information_per_frame", float(gap / sums["frames"]))
