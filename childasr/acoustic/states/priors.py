"""The prior probability of each state."""

from jaxtyping import Float
from torch import Tensor


def log_priors(occupancy: Float[Tensor, " state"]) -> Float[Tensor, " state"]:
    """Each state's share of the training speech. One that was never seen counts as one frame."""
    return occupancy.clamp(min=1).log().log_softmax(dim=0)
