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
    blocks = features.split(_FRAMES_TOGETHER)
    weighed = (weigh_scores(model, model.acoustic_scores(block), states) for block in blocks)
    return Evidence(*map(torch.cat, zip(*weighed, strict=True)))


@torch.no_grad()
def weigh_scores(
    model: Model, scores: Float[Tensor, "frame state"], states: Int[Tensor, " column"]
) -> Evidence:
    priors = log_priors(model.emission.occupancy)
    membership = torch.eye(len(model.tying.phones))[model.tying.state_phones].to(priors)
    scores = scores - (scores + priors).logsumexp(dim=1, keepdim=True)
    fits = scores[:, states.to(scores.device)].cpu()
    # The bound keeps denormal numbers, which are slow, out of the product.
    softened = (_POSTERIOR_SCALE * scores.clamp_(min=-100) + priors).softmax(dim=1)
    return Evidence(fits, ((softened @ membership).cpu() + _LEAST_POSTERIOR).log())
