"""From log filter energies to normalised cepstra and their time derivatives."""

import math

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.frontend.warps import learnable

# The knots span these levels, relative to the mean power of the speech.
_LOWEST_DB, _HIGHEST_DB = -50.0, 20.0


def cosine_transform(
    log_energies: Float[Tensor, "*any filter"], cepstra: int
) -> Float[Tensor, "*any cepstrum"]:
    """The first coefficients of the orthonormal DCT-II."""
    filters = log_energies.shape[-1]
    index = torch.arange(filters, dtype=log_energies.dtype, device=log_energies.device)
    basis = torch.cos(math.pi / filters * (index[:, None] + 0.5) * index[:cepstra])
    return log_energies @ (basis / basis.norm(dim=0))


def subtract_mean(
    cepstra: Float[Tensor, "*warp batch frame cepstrum"],
    weights: Float[Tensor, "batch frame"],
    prior: Float[Tensor, " cepstrum"],
    prior_frames: float,
) -> Float[Tensor, "*warp batch frame cepstrum"]:
    """The weighted mean, with `prior` counted as so many more frames."""
    total = (weights.sum(dim=1, keepdim=True) + prior_frames).clamp(min=1e-6)
    return cepstra - ((weights / total)[:, None] @ cepstra + prior_frames / total[:, None] * prior)


def time_derivative(
    features: Float[Tensor, "*warp batch frame feature"], lengths: Int[Tensor, " batch"], reach: int
) -> Float[Tensor, "*warp batch frame feature"]:
    """The regression slope over `reach` frames each way, repeating each utterance's own ends."""
    frames = features.shape[-2]
    wanted = torch.arange(-reach, frames + reach, device=features.device)
    nearest = wanted.minimum(lengths[:, None] - 1).clamp(min=0)
    nearest = nearest + frames * torch.arange(len(lengths), device=features.device)[:, None]
    rows = features.reshape(-1, len(lengths) * frames, features.shape[-1])
    padded = rows.index_select(1, nearest.flatten()).view(*features.shape[:-2], len(wanted), -1)
    unit, slope = 1 / sum(2 * step**2 for step in range(reach + 1)), torch.zeros_like(features)
    for step in (*range(-reach, 0), *range(1, reach + 1)):
        slope.add_(padded.narrow(-2, reach + step, frames), alpha=step * unit)
    return slope


class Compression(nn.Module):
    """A rising, piecewise linear function of log energy. With slopes of one it changes nothing."""

    def __init__(self, log_slopes: Float[Tensor, " piece"]) -> None:
        super().__init__()
        self.log_slopes = learnable(log_slopes)

    def forward(self, levels: Float[Tensor, "*any"]) -> Float[Tensor, "*any"]:
        slopes = self.log_slopes.to(levels).exp()
        knots = torch.linspace(_LOWEST_DB, _HIGHEST_DB, len(slopes) + 1)[1:-1] * math.log(10) / 10
        return slopes[0] * levels + (levels[..., None] - knots.to(levels)).relu() @ slopes.diff()
