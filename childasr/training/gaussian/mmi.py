"""Maximum mutual information: numerator minus denominator log-likelihood, for Gaussians."""

from dataclasses import dataclass

import torch
from pydantic import PositiveFloat, PositiveInt

from childasr.acoustic.gaussian.mixtures import GaussianMixtures, estimate
from childasr.hmm.inference import forward_backward
from childasr.model import Model
from childasr.nn.losses import HmmLoss, MmiLoss
from childasr.training.data.batches import Batches, FeatureBatch
from childasr.training.engine.fitting import Iterations, Sums
from childasr.training.stage import ModelStage, Speech, Workspace, adaptable

# The denominator spreads each frame over many states, and visiting all would take most of the time.
_NEGLIGIBLE_OCCUPANCY = 2e-3
_MOST_DOUBLINGS = 30


@dataclass(frozen=True)
class Mmi(ModelStage):
    """Move means and variances by extended Baum-Welch. The denominator needs no lattices."""

    iterations: PositiveInt = 3
    acoustic_scale: PositiveFloat = 0.2
    """Below 1, more competing paths come near the transcript, so more is learnt from each frame."""
    smoothing_frames: PositiveFloat = 50.0
    damping: PositiveFloat = 2.0
    """Each Gaussian is held where it is by so many times its frames in the denominator."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        model = model.to("cpu")
        emission, batches = adaptable(model), Batches(model, speech, workspace)
        loss = MmiLoss(HmmLoss.of(model), (batch.graph for batch in batches.on("cpu")))
        tag = "mutual_information_per_frame"
        ebw = Iterations([emission, loss], self._statistics, self._update, tag, workspace)
        ebw.fit(batches, "mmi", self.iterations)
        return model

    @torch.no_grad()
    def _statistics(self, mixtures: GaussianMixtures, loss: MmiLoss, batch: FeatureBatch) -> Sums:
        scaled = mixtures.score_states(batch.features) * self.acoustic_scale
        graphs = [loss.hmm.transitions(graph) for graph in loss.graphs(batch.graph)]
        states, weights = graphs[1].columns.expand(len(scaled), -1), batch.weights.double()
        sums, totals = {"frames": batch.lengths.double() @ weights}, []
        for name, graph in zip(("numerator", "denominator"), graphs, strict=True):
            scores, occupancy = forward_backward(scaled, graph, batch.lengths)
            occupancy = torch.threshold_(occupancy, _NEGLIGIBLE_OCCUPANCY, 0)
            kept = occupancy.sum(dim=2, keepdim=True).clamp(min=_NEGLIGIBLE_OCCUPANCY)
            occupancy *= batch.weights[:, None, None] / kept
            sums[name] = mixtures.collect(batch.features, states, occupancy)
            totals.append(scores.double().nan_to_num(torch.nan, neginf=0) @ weights)
        return sums | {"objective": totals[0] - totals[1]}

    def _update(self, mixtures: GaussianMixtures, loss: MmiLoss, sums: Sums) -> None:
        """Damping is doubled until half of it would keep every variance positive."""
        numerator, denominator = sums["numerator"], sums["denominator"]
        current = mixtures.expected_moments()
        likeliest = (numerator + current) / (numerator[..., :1] + 1)
        difference = numerator - denominator + self.smoothing_frames * likeliest
        held = self.damping * denominator[..., :1]
        for _ in range(_MOST_DOUBLINGS):
            counts, _, variances = estimate(difference + held / 2 * current)
            unsafe = (counts <= 0) | (variances <= 0).any(dim=-1)
            held = held.where(~unsafe[..., None], 2 * held + 1)
        _, means, variances = estimate(difference + held * current)
        mixtures.means.copy_(means)
        mixtures.spread.assign(variances)
