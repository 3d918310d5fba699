"""Emissions that share one codebook of Gaussians, and the making of it (Steidl and others)."""

from math import inf

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.functional import normalize

from childasr.acoustic.contract import Framewise
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, estimate, moments
from childasr.hmm.constrained import Probabilities
from childasr.runtime.precision import full_precision

# A codeword this many nats below a frame's best is as good as absent; lower would be denormal.
_DEEPEST = -40.0
# This share of every state's weight is spread evenly, so that no codeword is impossible.
_FLOOR = 1e-3

_ROWS_TOGETHER = 64


class SemiContinuous(Framewise):
    """Features to log-likelihoods, as two matrix products."""

    parents: Tensor

    def __init__(
        self,
        codebook: GaussianMixtures,
        weights: Float[Tensor, "state codeword"],
        occupancy: Float[Tensor, " state"],
        parents: Int[Tensor, " state"],
        parent_frames: float = 0.0,
    ) -> None:
        """Each "state" of `codebook` is one codeword, with one Gaussian.

        A state's parent is the same state with less context, or else itself. A parent learns
        from its children's frames too, and lends each of them `parent_frames` frames.
        """
        super().__init__()
        if weights.shape != (*parents.shape, codebook.states) or occupancy.shape != parents.shape:
            raise ValueError("the shapes of the codebook, weights and parents do not agree")
        if ((parents < 0) | (parents > torch.arange(len(parents)).to(parents))).any():
            raise ValueError("a state's parent must come before it")
        self.codebook, self.parent_frames = codebook, parent_frames
        self.size, self.mixing = codebook.size, Probabilities(weights)
        self.register_buffer("occupancy", occupancy.float())
        self.register_buffer("parents", parents.long())

    @property
    def weights(self) -> Float[Tensor, "state codeword"]:
        return self.mixing()

    @property
    def components(self) -> int:
        return self.codebook.states

    @property
    def variance_floor(self) -> Tensor:
        return self.codebook.variance_floor

    @full_precision
    def score_states(self, features: Tensor, states: Tensor | None = None) -> Tensor:
        densities, log_scales = self.densities(features)
        weights = self.weights if states is None else self.weights[states]
        return (densities @ weights.mT.to(densities)).log() + log_scales

    @torch.no_grad()
    def collect(
        self,
        features: Float[Tensor, "batch frame feature"],
        states: Int[Tensor, "batch used"],
        occupancy: Float[Tensor, "batch frame used"],
    ) -> Float[Tensor, "codeword state+moment"]:
        """Each codeword's count in each state, then its sums of `moments`. They add up."""
        (densities, _), weights = self.densities(features), self.weights[states]
        ratios = occupancy.where(occupancy > 1e-6, 0) / (densities @ weights.mT)
        by_state = (ratios.mT @ densities * weights).flatten(0, 1)
        counts = torch.zeros_like(self.weights).index_add_(0, states.flatten(), by_state)
        sums = (ratios @ weights * densities).flatten(0, 1).T @ moments(features).flatten(0, 1)
        return torch.cat([counts.T, sums], dim=1).double()

    def counts(
        self, statistics: Float[Tensor, "codeword state+moment"], lent: float = 0.0
    ) -> Float[Tensor, "state codeword"]:
        """How often each state, or any below it, emitted each codeword; and `lent` frames more,
        spread as its parent's are."""
        counts, generations = statistics[:, : self.states].T.clone(), self._generations()[1:]
        for generation in reversed(generations):
            counts.index_add_(0, self.parents[generation], counts[generation])
        for generation in generations:
            counts[generation] += lent * normalize(counts[self.parents[generation]], p=1)
        return counts

    @torch.no_grad()
    def update(self, statistics: Float[Tensor, "codeword state+moment"], starved: float) -> None:
        """The M-step. A state with no frames takes its parent's weights."""
        self.codebook.update(statistics[:, None, self.states :], starved)
        self.occupancy.copy_(statistics[:, : self.states].sum(dim=0))
        counts = self.counts(statistics, max(self.parent_frames, 1e-3))
        weights = normalize(counts + 1e-9 * counts.sum(dim=0) / counts.sum(), p=1)
        self.mixing.assign((1 - _FLOOR) * weights + _FLOOR / self.components)

    def densities(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """Each codeword's density over that of the frame's best, and the log of the best."""
        scores = self.codebook.score_states(features.flatten(0, 1)[None])
        scores = scores.view(*features.shape[:2], self.components)
        peaks = scores.detach().amax(dim=2, keepdim=True)
        return (scores - peaks).clamp(min=_DEEPEST).exp(), peaks

    def _generations(self) -> list[Int[Tensor, " state"]]:
        """The states that have no parent, then their children, and so on."""
        states = torch.arange(self.states, device=self.parents.device)
        depths, above = torch.zeros_like(states), states
        while (rising := self.parents[above] != above).any():
            depths, above = depths + rising, self.parents[above]
        return [states[depths == depth] for depth in range(int(depths.max()) + 1)]


def entropy_increase(
    first: Float[Tensor, "one moment"], second: Float[Tensor, "other moment"]
) -> Float[Tensor, "one other"]:
    """Eq. 1 for every pair of Gaussians, each given as its sums of moments."""
    both = [_weighted_entropy(rows[:, None] + second) for rows in first.split(_ROWS_TOGETHER)]
    return torch.cat(both) - _weighted_entropy(first)[:, None] - _weighted_entropy(second)


@torch.no_grad()
def codebook_from(mixtures: GaussianMixtures, size: int) -> GaussianMixtures:
    """The Gaussians of all states, merged pair by pair until at most `size` are left."""
    sums = mixtures.expected_statistics()[mixtures.log_weights > -inf].float()
    costs = entropy_increase(sums, sums).fill_diagonal_(inf)
    alive = torch.ones(len(sums), dtype=torch.bool)
    least, nearest = costs.min(dim=1)
    for _ in range(len(sums) - size):
        kept = int(least.argmin())
        gone = int(nearest[kept])
        sums[kept] += sums[gone]
        alive[gone], costs[:, gone], least[gone] = False, inf, inf
        costs[kept, alive] = entropy_increase(sums[kept, None], sums[alive])[0]
        costs[kept, kept] = inf
        costs[:, kept] = costs[kept]
        stale = alive & ((nearest == kept) | (nearest == gone) | (costs[kept] < least))
        least[stale], nearest[stale] = costs[stale].min(dim=1)
    return GaussianMixtures.from_statistics(sums[alive].double(), mixtures.variance_floor)


@torch.no_grad()
def merge_codebooks(
    first: GaussianMixtures, second: GaussianMixtures, frames: float | None = None
) -> tuple[GaussianMixtures, Int[Tensor, " second"]]:
    """A codebook in the first's order, and the place in it of each codeword of the second.

    The cheapest pair that is left is merged next. If the second codebook is the larger, the rest
    of it goes to the nearest codewords. Its codewords count for `frames` frames each, on average,
    or else for as many as the first's.
    """
    sums, partner_sums = (codebook.expected_statistics()[:, 0] for codebook in (first, second))
    partner_sums = partner_sums * sums[:, 0].sum() / partner_sums[:, 0].sum()
    costs = entropy_increase(sums, partner_sums)
    places = costs.argmin(dim=0)
    for _ in range(min(costs.shape)):
        one, other = divmod(int(costs.argmin()), costs.shape[1])
        places[other], costs[one], costs[:, other] = one, inf, inf
    weight = 1.0 if frames is None else frames / float(partner_sums[:, 0].mean())
    merged = sums.index_add(0, places, partner_sums, alpha=weight) / (1 + weight)
    return GaussianMixtures.from_statistics(merged, first.variance_floor), places


def _weighted_entropy(statistics: Float[Tensor, "*any moment"]) -> Float[Tensor, "*any"]:
    """The count times eq. 2, less a constant that cancels in eq. 1."""
    counts, _, variances = estimate(statistics)
    return counts * variances.clamp(min=1e-10).log().sum(dim=-1) / 2
