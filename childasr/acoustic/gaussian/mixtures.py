"""Mixtures of diagonal Gaussians, one for each state.

A log density is linear in (1, x, x²). So scoring is a matrix product with each Gaussian's
coefficients, and the gradient with respect to those coefficients is the EM statistics.
"""

import math
from typing import Self

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.contract import Framewise
from childasr.acoustic.gaussian import mixture_kernels
from childasr.hmm.constrained import Floored, LogProbabilities
from childasr.runtime.precision import at_least_float32, full_precision

# The log weight of an unused component. It is finite because -inf times zero would be NaN.
_UNUSED = -1e30
_INITIAL_SPREAD, _INITIAL_FLOOR = 0.3, 1e-3

# The two halves of a split Gaussian start this many standard deviations from its mean.
_OFFSET = 0.2


class GaussianMixtures(Framewise):
    """A mixture of diagonal Gaussians for each state, which EM and any optimiser can train."""

    def __init__(self, size: int, states: int, components: int = 1) -> None:
        """Standard normal distributions over `size` features; several are set a little apart."""
        super().__init__()
        means = torch.zeros(states, components, size)
        if components > 1:
            means.normal_(std=_INITIAL_SPREAD)
        log_weights = torch.full((states, components), -math.log(components))
        floor = torch.full((size,), _INITIAL_FLOOR)
        self._hold(log_weights, means, torch.ones_like(means), floor, torch.zeros(states))

    @classmethod
    def of(
        cls,
        log_weights: Float[Tensor, "state component"],
        means: Float[Tensor, "state component feature"],
        variances: Float[Tensor, "state component feature"],
        variance_floor: Float[Tensor, " feature"],
        occupancy: Float[Tensor, " state"],
    ) -> Self:
        """These very Gaussians. States with fewer components pad with a log weight of -inf."""
        fitting = (*log_weights.shape, *variance_floor.shape)
        if not (means.shape == variances.shape == fitting and occupancy.shape == fitting[:1]):
            raise ValueError("the shapes of the weights, means and variances do not agree")
        mixtures = cls(0, 0)
        mixtures._hold(log_weights, means, variances, variance_floor, occupancy)
        return mixtures

    @classmethod
    def from_statistics(
        cls, statistics: Float[Tensor, "state moment"], variance_floor: Float[Tensor, " feature"]
    ) -> Self:
        """One Gaussian for each state, from its sums of `moments`."""
        counts, means, variances = estimate(statistics[:, None])
        return cls.of(torch.zeros_like(counts), means, variances, variance_floor, counts[:, 0])

    @property
    def components(self) -> int:
        return self.means.shape[1]

    @property
    def log_weights(self) -> Float[Tensor, "state component"]:
        return self.mixing()

    @property
    def variances(self) -> Float[Tensor, "state component feature"]:
        return self.spread()

    @property
    def variance_floor(self) -> Float[Tensor, " feature"]:
        return self.spread.floor

    @full_precision
    def score_states(self, features: Tensor, states: Tensor | None = None) -> Tensor:
        self.check_size(features)
        return _log_likelihoods(moments(at_least_float32(features)), self._coefficients(), states)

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
        self.mixing.assign(torch.where(totals > 0, (counts / totals).log(), self.log_weights))
        self.means.copy_(torch.where(fed, means, self.means))
        self.spread.assign(torch.where(fed, variances, self.variances))
        self.occupancy.copy_(totals[:, 0])

    @torch.no_grad()
    def merged(self, groups: Int[Tensor, " state"] | None = None) -> "GaussianMixtures":
        """One Gaussian for each state, or each group of states, with the moments of its mixture."""
        counts = self._counts().double()[:, None]
        means = self.means.to(torch.float64, copy=True)
        # The sum of `expected_statistics`, without a tensor of their size. VTLN needs it often.
        sums, squares = counts @ means, counts @ means.square_().add_(self.variances)
        statistics = torch.cat([counts.sum(dim=2), sums[:, 0], squares[:, 0]], dim=1)
        if groups is not None:
            totals = statistics.new_zeros(int(groups.max()) + 1, statistics.shape[1])
            statistics = totals.index_add_(0, groups, statistics)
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
        return self._counts()[..., None] * self.expected_moments()

    @torch.no_grad()
    def pull(
        self, features: Float[Tensor, "frame feature"], states: Int[Tensor, " frame"]
    ) -> tuple[Float[Tensor, "frame feature"], Float[Tensor, "frame feature"]]:
        """1/σ² and μ/σ² for each frame, averaged over its state's Gaussians by their shares."""
        coefficients = self._coefficients()[states]
        shares = (coefficients @ moments(features)[..., None]).softmax(dim=1)
        linear, quadratic = (shares.mT @ coefficients[..., 1:])[:, 0].chunk(2, dim=1)
        return -2 * quadratic, linear

    def _hold(
        self, log_weights: Tensor, means: Tensor, variances: Tensor, floor: Tensor, frames: Tensor
    ) -> None:
        self.size, self.means = means.shape[2], nn.Parameter(means.detach().float())
        self.mixing, self.spread = LogProbabilities(log_weights), Floored(variances, floor)
        self.register_buffer("occupancy", frames.float())

    def _counts(self) -> Float[Tensor, "state component"]:
        return self.log_weights.exp() * self.occupancy[:, None].clamp(min=1e-3)

    def _coefficients(self) -> Float[Tensor, "state component moment"]:
        variances = self.variances
        linear = self.means / variances
        normaliser = variances.log().addcmul(self.means, linear).sum(dim=2)
        normaliser = normaliser + self.size * math.log(2 * math.pi)
        constant = self.log_weights.clamp(min=_UNUSED) - normaliser / 2
        return torch.cat([constant[..., None], linear, variances.reciprocal() * -0.5], dim=2)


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


@torch.no_grad()
def mix_up(
    mixtures: GaussianMixtures, components: int, frames_per_component: float, starved: float
) -> GaussianMixtures:
    """Give each state up to `components` Gaussians, as far as its frames can feed them.

    Gaussians with fewer than `starved` frames are dropped first, but for each state's heaviest.
    """
    log_weights, order = mixtures.log_weights.sort(dim=1, descending=True, stable=True)
    frames = mixtures.occupancy[:, None]
    log_weights[:, 1:][(log_weights.exp() * frames)[:, 1:] < starved] = -math.inf
    states = torch.arange(len(order), device=order.device)

    def resized(tensor: torch.Tensor, padding: float) -> torch.Tensor:
        grown = tensor.new_full((len(tensor), components, *tensor.shape[2:]), padding)
        grown[:, : tensor.shape[1]] = tensor[:, :components]
        return grown

    log_weights = resized(log_weights, -math.inf).log_softmax(dim=1)
    means = resized(mixtures.means[states[:, None], order], 0)
    variances = resized(mixtures.variances[states[:, None], order], 1)
    for slot in range(1, components):
        vacant = log_weights[:, slot] == -math.inf
        growing = states[vacant & (frames[:, 0] >= (slot + 1) * frames_per_component)]
        old, new = (growing, log_weights[growing].argmax(dim=1)), (growing, slot)
        offset = _OFFSET * variances[old].sqrt()
        log_weights[old] = log_weights[new] = log_weights[old] - math.log(2)
        means[new], variances[new] = means[old] + offset, variances[old]
        means[old] -= offset
    return GaussianMixtures.of(
        log_weights, means, variances, mixtures.variance_floor, mixtures.occupancy
    )
