"""Mixtures of diagonal Gaussians, one for each state.

A log density is linear in (1, x, x²). So scoring is a matrix product with each Gaussian's
coefficients, and the gradient with respect to those coefficients is the EM statistics.
"""

import math
from typing import Self

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.framewise import Framewise
from childasr.acoustic.gaussian import mixture_kernels

# The log weight of an unused component. It is finite because -inf times zero would be NaN.
_UNUSED = -1e30


class GaussianMixtures(Framewise):
    """Features to log-likelihoods. States with fewer components pad with a log weight of -inf."""

    variance_floor: Tensor
    occupancy: Tensor

    def __init__(
        self,
        log_weights: Float[Tensor, "state component"],
        means: Float[Tensor, "state component feature"],
        variances: Float[Tensor, "state component feature"],
        variance_floor: Float[Tensor, " feature"],
        occupancy: Float[Tensor, " state"],
    ) -> None:
        """`occupancy` is the number of frames that each state was estimated from."""
        super().__init__()
        fitting = (*log_weights.shape, *variance_floor.shape)
        if not (means.shape == variances.shape == fitting and occupancy.shape == fitting[:1]):
            raise ValueError("the shapes of the weights, means and variances do not agree")
        self.log_weights = nn.Parameter(log_weights.detach().float())
        self.means = nn.Parameter(means.detach().float())
        self.variances = nn.Parameter(variances.detach().maximum(variance_floor).float())
        self.register_buffer("variance_floor", variance_floor.float())
        self.register_buffer("occupancy", occupancy.float())

    @classmethod
    def standard(cls, states: int, features: int) -> Self:
        """The standard normal distribution in every state."""
        means, none = torch.zeros(states, 1, features), torch.zeros(states)
        return cls(none[:, None].clone(), means, means + 1, torch.full((features,), 1e-3), none)

    @classmethod
    def from_statistics(
        cls, statistics: Float[Tensor, "state moment"], variance_floor: Float[Tensor, " feature"]
    ) -> Self:
        """One Gaussian for each state, from its sums of `moments`."""
        counts, means, variances = estimate(statistics[:, None])
        return cls(torch.zeros_like(counts), means, variances, variance_floor, counts[:, 0])

    @property
    def states(self) -> int:
        return len(self.means)

    @property
    def size(self) -> int:
        """The number of features in a frame."""
        return self.means.shape[2]

    @property
    def components(self) -> int:
        return self.log_weights.shape[1]

    def forward(self, features: Tensor, states: Tensor | None = None) -> Tensor:
        return self.score_states(features, states)

    def score_states(
        self,
        features: Float[Tensor, "batch frame feature"],
        states: Int[Tensor, "batch used"] | None = None,
    ) -> Float[Tensor, "batch frame used"]:
        """Score each utterance's own list of states, or all states."""
        return _log_likelihoods(moments(features), self._coefficients(), states)

    @torch.no_grad()
    def collect(
        self,
        features: Float[Tensor, "batch frame feature"],
        states: Int[Tensor, "batch used"],
        occupancy: Float[Tensor, "batch frame used"],
    ) -> Float[Tensor, "state component moment"]:
        """The E-step's sums of `moments` for each Gaussian. They add up over batches."""
        expanded, coefficients = moments(features), self._coefficients()
        if features.device.type == "cpu":
            return mixture_kernels.collect(expanded, coefficients, states, occupancy)
        return _collect_by_gradient(expanded, coefficients, states, occupancy)

    @torch.no_grad()
    def update(self, statistics: Float[Tensor, "state component moment"], starved: float) -> None:
        """The M-step, which never lowers the likelihood.

        A Gaussian with fewer than `starved` frames keeps its mean and variance, and a state with
        no frames its weights too.
        """
        counts, means, variances = estimate(statistics)
        totals = counts.sum(dim=1, keepdim=True)
        fed = counts[..., None] >= max(starved, 1e-6)
        self.log_weights.copy_(torch.where(totals > 0, (counts / totals).log(), self.log_weights))
        self.means.copy_(torch.where(fed, means, self.means))
        self.variances.copy_(
            torch.where(fed, variances.maximum(self.variance_floor), self.variances)
        )
        self.occupancy.copy_(totals[:, 0])

    @torch.no_grad()
    def merged(self, groups: Int[Tensor, " state"] | None = None) -> "GaussianMixtures":
        """One Gaussian for each state, or each group of states, with the moments of its mixture."""
        statistics = self.expected_statistics().sum(dim=1)
        if groups is not None:
            sums = statistics.new_zeros(int(groups.max()) + 1, statistics.shape[1])
            statistics = sums.index_add_(0, groups, statistics)
        return self.from_statistics(statistics, self.variance_floor)

    @torch.no_grad()
    def expected_moments(self) -> Float[Tensor, "state component moment"]:
        """The `moments` of an average frame of each Gaussian."""
        expected = moments(self.means.double())
        expected[..., 1 + self.size :] += self.variances
        return expected

    @torch.no_grad()
    def expected_statistics(self) -> Float[Tensor, "state component moment"]:
        """The sums from which the M-step would make these very Gaussians."""
        counts = self.log_weights.exp() * self.occupancy[:, None].clamp(min=1e-3)
        return counts[..., None] * self.expected_moments()

    @torch.no_grad()
    def pull(
        self, features: Float[Tensor, "frame feature"], states: Int[Tensor, " frame"]
    ) -> tuple[Float[Tensor, "frame feature"], Float[Tensor, "frame feature"]]:
        """1/σ² and μ/σ² for each frame, averaged over its state's Gaussians by their shares."""
        coefficients = self._coefficients()[states]
        shares = (coefficients @ moments(features)[..., None]).softmax(dim=1)
        linear, quadratic = (shares.mT @ coefficients[..., 1:])[:, 0].chunk(2, dim=1)
        return -2 * quadratic, linear

    def _coefficients(self) -> Float[Tensor, "state component moment"]:
        linear = self.means / self.variances
        spread = self.variances.log().addcmul(self.means, linear).sum(dim=2)
        spread = spread + self.size * math.log(2 * math.pi)
        constant = self.log_weights.clamp(min=_UNUSED) - spread / 2
        return torch.cat([constant[..., None], linear, self.variances.reciprocal() * -0.5], dim=2)


def moments(features: Float[Tensor, "*any feature"]) -> Float[Tensor, "*any moment"]:
    """(1, x, x²), whose weighted sums are all that a Gaussian needs to know of its frames."""
    return torch.cat([torch.ones_like(features[..., :1]), features, features.square()], dim=-1)


def estimate(statistics: Float[Tensor, "*any moment"]) -> tuple[Tensor, Tensor, Tensor]:
    """Counts, means and variances from sums of `moments`."""
    counts = statistics[..., 0]
    means, squares = (statistics[..., 1:] / counts[..., None].clamp(min=1e-10)).chunk(2, dim=-1)
    return counts, means, squares - means.square()


def _log_likelihoods(expanded: Tensor, coefficients: Tensor, states: Tensor | None) -> Tensor:
    learning = torch.is_grad_enabled() and (expanded.requires_grad or coefficients.requires_grad)
    if expanded.device.type == "cpu" and expanded.dtype == torch.float32 and not learning:
        return mixture_kernels.log_likelihoods(expanded, coefficients.float(), states)
    chosen = coefficients[None] if states is None else coefficients[states]
    # Components before states, so that the sum over components runs along whole vectors.
    scores = expanded @ chosen.to(expanded.dtype).transpose(1, 2).flatten(1, 2).mT
    components = coefficients.shape[1]
    return scores if components == 1 else scores.unflatten(2, (components, -1)).logsumexp(dim=2)


@torch.enable_grad()
def _collect_by_gradient(
    expanded: Tensor, coefficients: Tensor, states: Tensor, occupancy: Tensor
) -> Tensor:
    coefficients = coefficients.detach().requires_grad_()
    scores = _log_likelihoods(expanded, coefficients, states)
    return torch.autograd.grad(scores, coefficients, occupancy)[0].double()
