"""Merging Gaussians greedily by the increase in entropy (Steidl, eq. 1 and 2)."""

from math import inf

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import GaussianMixtures, estimate

_ROWS_TOGETHER = 64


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
