"""Maximum mutual information: the transcript's `forward` less that of all its rivals."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, estimate
from childasr.corpus.utterance import Utterance
from childasr.hmm import Graph, forward
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batch, Batches
from childasr.training.engine.fitting import SummingModule, fit
from childasr.training.stage import Workspace, adaptable, require_positive

# Rivals spread each frame thinly over many states, and visiting all would take most of the time.
_NEGLIGIBLE_OCCUPANCY = 2e-3
_MOST_DOUBLINGS = 30


@dataclass(frozen=True)
class Mmi:
    """Move means and variances by extended Baum-Welch. The rivals need no lattices."""

    iterations: int = 3
    acoustic_scale: float = 0.2
    """Below 1, more rivals come near the transcript, so more is learnt from each frame."""
    smoothing_frames: float = 50.0
    """Each Gaussian is drawn to its maximum-likelihood estimate by so many frames."""
    damping: float = 2.0
    """Each Gaussian is held where it is by so many times its frames among the rivals."""

    def __post_init__(self) -> None:
        require_positive(self, "iterations", "acoustic_scale", "smoothing_frames", "damping")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        adaptable(model)
        batches = Batches(model, utterances, workspace)
        module = _Discrimination(
            model, state_bigram(model.to(workspace.device), batches), self, workspace
        )
        fit(module, batches, "mmi", self.iterations)
        return replace(recognizer, model=model)


@torch.no_grad()
def state_bigram(model: Model, batches: Batches) -> Float[Tensor, "state state"]:
    """The log probability of each state after each other, in the speech as the model aligns it."""
    states = model.tying.states
    counts = torch.zeros(states * states, device=model.device)
    for batch in batches.on(model.device):
        path = batch.path(model)
        columns = batch.graph.columns.gather(1, path.clamp(min=0))
        pairs = (columns[:, :-1] * states + columns[:, 1:])[path[:, 1:] >= 0]
        counts += torch.bincount(pairs, minlength=len(counts))
    counts = counts.cpu().view(states, states) + torch.eye(states)
    return (counts / counts.sum(dim=1, keepdim=True)).log()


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
    mixtures.variances.copy_(variances.maximum(mixtures.variance_floor))


class _Discrimination(SummingModule):
    bigram: Tensor

    def __init__(self, model: Model, bigram: Tensor, settings: Mmi, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.emission, self.settings = as_mixtures(model.emission), settings
        self.transitions = model.transitions
        self.register_buffer("bigram", bigram)

    def statistics(self, batch: Batch) -> dict[str, Tensor]:
        with torch.no_grad():
            scaled = self.emission(batch.features) * self.settings.acoustic_scale
            transcripts = self.transitions(batch.graph)
        rivals = Graph.from_dense(self.bigram.new_zeros(len(self.bigram)), self.bigram)
        states = rivals.columns.expand(len(scaled), -1)
        sums = {"frames": batch.lengths.sum()}
        for name, graph in (("numerator", transcripts), ("denominator", rivals)):
            score = forward(scaled.requires_grad_(), graph, batch.lengths).sum()
            (occupancy,) = torch.autograd.grad(score, scaled)
            occupancy = torch.threshold_(occupancy, _NEGLIGIBLE_OCCUPANCY, 0)
            occupancy /= occupancy.sum(dim=2, keepdim=True).clamp(min=_NEGLIGIBLE_OCCUPANCY)
            sums[name] = self.emission.collect(batch.features, states, occupancy)
            sums[f"{name}_score"] = score.detach().double()
        return sums

    def update(self, sums: dict[str, Tensor]) -> None:
        extended_update(self.emission, sums["numerator"], sums["denominator"], self.settings)
        gap = sums["numerator_score"] - sums["denominator_score"]
        self.report("mutual_information_per_frame", float(gap / sums["frames"]))
