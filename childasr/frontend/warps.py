"""The frequency axis: the mel scale, and warps from a recording's frequencies to the features'.

Every warp rises monotonically and leaves 0 Hz and the Nyquist frequency in place. Leading axes of
its parameter give a batch of warps, such as one for each utterance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self, TypeAlias

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.errors import SettingError

# The share of the band that a linear warp scales; a second straight piece joins it to the top.
_LINEAR_SHARE = 0.85
_MOST_FACTORS = 500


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


@dataclass(frozen=True)
class FactorGrid:
    """Evenly spaced linear warp factors."""

    lowest: float
    highest: float
    count: int

    def __post_init__(self) -> None:
        if not (0 < self.lowest <= self.highest and 1 <= self.count <= _MOST_FACTORS):
            raise SettingError(
                f"{self.count} factors from {self.lowest} to {self.highest} are no grid. "
                f"Take 1 to {_MOST_FACTORS}, rising from above 0."
            )

    @property
    def factors(self) -> list[float]:
        spaced = torch.linspace(self.lowest, self.highest, self.count, dtype=torch.double)
        return spaced.round(decimals=6).tolist()


class LinearWarp(nn.Module):
    """Divides frequencies by a factor, which is above 1 for a shorter vocal tract (Blomberg)."""

    def __init__(self, factor: float | Float[Tensor, " *warp"]) -> None:
        super().__init__()
        factor = factor if isinstance(factor, Tensor) else torch.tensor(float(factor))
        if not (factor > 0).all():
            raise SettingError(f"A warp factor must be above 0, not {factor.min():g}.")
        self.factor = learnable(factor)

    def forward(
        self, hertz: Float[Tensor, "*#warp bin"], nyquist: float
    ) -> Float[Tensor, "*warp bin"]:
        factor = self.factor[..., None].to(hertz)
        knee = _LINEAR_SHARE * nyquist * factor.clamp(max=1)
        upper = nyquist - (nyquist - hertz) * (nyquist - knee / factor) / (nyquist - knee)
        return torch.where(hertz <= knee, hertz / factor, upper)


class SplineWarp(nn.Module):
    """A cubic spline in place of the mel curve, through knots evenly spaced in mel (Stemmer, 2).

    The parameters are the log rises from knot to knot, up to a constant. The spline's slopes are
    Fritsch and Butland's, so that, unlike the paper's, it is monotone for any parameters.
    """

    def __init__(self, log_rises: Float[Tensor, "*warp knot-1"]) -> None:
        super().__init__()
        self.log_rises = learnable(log_rises)

    @classmethod
    def identity(cls, knots: int = 12) -> Self:
        """The mel curve itself (eq. 3)."""
        if knots < 3:
            raise SettingError(f"A spline needs at least 3 knots, not {knots}.")
        return cls(torch.zeros(knots - 1))

    @classmethod
    def through(cls, warp: "Warp", nyquist: float, knots: int = 12) -> Self:
        """The spline that agrees with another warp at the knots."""
        places = torch.linspace(0, 1, len(cls.identity(knots).log_rises) + 1)
        hertz = to_hertz(places * to_mel(torch.tensor(nyquist)))
        return cls(to_mel(warp(hertz, nyquist)).diff().detach().log().log_softmax(dim=-1))

    def forward(
        self, hertz: Float[Tensor, "*#warp bin"], nyquist: float
    ) -> Float[Tensor, "*warp bin"]:
        rises = self.log_rises.to(hertz).softmax(dim=-1)
        pieces = rises.shape[-1]
        inner = 2 * rises[..., :-1] * rises[..., 1:] / (rises[..., :-1] + rises[..., 1:])
        slopes = torch.cat([rises[..., :1], inner, rises[..., -1:]], dim=-1)
        start, end = slopes[..., :-1, None], slopes[..., 1:, None]

        # Each piece adds its Hermite cubic: nothing below the piece, its whole rise above it.
        top = to_mel(hertz.new_tensor(nyquist))
        place = (to_mel(hertz) / top * pieces)[..., None, :]
        x = (place - torch.arange(pieces, device=hertz.device)[:, None]).clamp(0, 1)
        risen = rises[..., None] * x**2 * (3 - 2 * x) + x * (1 - x) * (start * (1 - x) - end * x)
        return to_hertz(top * risen.sum(dim=-2))


Warp: TypeAlias = LinearWarp | SplineWarp


def learnable(values: Tensor) -> Tensor:
    """A parameter, unless the caller's own tensor is already being learnt."""
    return values if values.requires_grad else nn.Parameter(values)


def log_jacobian(
    frames: Float[Tensor, "*warp frame feature"],
    variance_floor: Float[Tensor, " feature"],
    total: Callable[[Tensor], Tensor] = lambda local: local,
) -> Float[Tensor, "*warp"]:
    """The log Jacobian per frame of the warp that gave these frames, up to a constant.

    A warp could raise the likelihood just by squeezing the features. Taken as a linear map of
    them, its Jacobian is proportional to the root of their covariance's determinant. Where
    other processes hold more of the frames, `total` adds up over them.
    """
    count = total(frames.new_full((), frames.shape[-2]))
    centred = frames - total(frames.sum(dim=-2, keepdim=True)) / count
    covariance = total(centred.mT @ centred) / count
    # A little of the floor keeps the determinant of a few frames above zero.
    return (covariance + variance_floor.diag() / 10).logdet() / 2
