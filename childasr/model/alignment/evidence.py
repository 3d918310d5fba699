"""Frames scored against all sounds, so that a score means the same in any recording."""

from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.states.priors import log_priors
from childasr.model.model import Model

_FRAMES_TOGETHER = 2000
# Neighbouring frames and their deltas say much the same, so likelihoods are far too sure.
_POSTERIOR_SCALE = 0.3
_LEAST_POSTERIOR = 1e-4


class Evidence(NamedTuple):
    fits: Float[Tensor, "frame column"]
    """The log-likelihood of each wanted state, less that of the mixture of all states."""
    log_posteriors: Float[Tensor, "frame phone"]


@torch.no_grad()
def weigh(
    model: Model, features: Float[Tensor, "frame feature"], states: Int[Tensor, " column"]
) -> Evidence:
    """In blocks, since all states' scores for a long recording would not fit in memory."""
    priors = log_priors(model.emission.occupancy)
    membership = torch.eye(len(model.tying.phones))[model.tying.state_phones].to(priors)
    fits, posteriors = [], []
    for block in features.split(_FRAMES_TOGETHER):
        scores = model.acoustic_scores(block)
        scores -= (scores + priors).logsumexp(dim=1, keepdim=True)
        fits.append(scores[:, states.to(scores.device)].cpu())
        # The bound keeps denormal numbers, which are slow, out of the product.
        softened = (_POSTERIOR_SCALE * scores.clamp_(min=-100) + priors).softmax(dim=1)
        posteriors.append((softened @ membership).cpu())
    return Evidence(torch.cat(fits), (torch.cat(posteriors) + _LEAST_POSTERIOR).log())
