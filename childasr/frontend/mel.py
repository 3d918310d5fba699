"""The mel scale, and triangular filters on it."""

import torch
from jaxtyping import Float
from torch import Tensor


def to_mel(hertz: Tensor) -> Tensor:
    """Stemmer, eq. 1."""
    return 1125 * torch.log1p(hertz / 700)


def to_hertz(mel: Tensor) -> Tensor:
    return 700 * torch.expm1(mel / 1125)


def triangular_filters(
    hertz: Float[Tensor, "*warp bin"], filters: int, low: float, high: float
) -> Float[Tensor, "*warp bin filter"]:
    """Weights of filters evenly spaced in mel, for bins that are warped to the given frequencies.

    Each filter's weights sum to one, so that a warp moves a filter without making it louder.
    """
    bottom, top = to_mel(hertz.new_tensor([low, high]))
    place = (to_mel(hertz) - bottom) / (top - bottom) * (filters + 1)
    centres = torch.arange(1, filters + 1, device=hertz.device)
    weights = (1 - (place[..., None] - centres).abs()).clamp(min=0)
    return weights / weights.sum(dim=-2, keepdim=True).clamp(min=1e-3)
