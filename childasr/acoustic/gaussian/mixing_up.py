"""Growing mixtures by splitting their heaviest Gaussians."""

import math

import torch

from childasr.acoustic.gaussian.mixtures import GaussianMixtures

# The two halves of a split Gaussian start this many standard deviations from its mean.
_OFFSET = 0.2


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
