"""What a warp does to the volume of the features."""

from collections.abc import Callable

from jaxtyping import Float
from torch import Tensor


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
