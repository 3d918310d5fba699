"""Blending an adapted model with its original, so that it does not forget other speech."""

import math
from dataclasses import replace

import torch

from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.neural.weights import Weights, round_to_half
from childasr.errors import SettingError
from childasr.model import Model


@torch.no_grad()
def blended(original: Model, adapted: Model, weight: float) -> Model:
    """`weight` is the original's share.

    Each state keeps the Gaussians of both. A network's parameters are averaged (Wortsman and
    others, 2022), and so are the low-rank changes to Whisper.
    """
    if not weight:
        return adapted
    old, model = original.to("cpu"), adapted.to("cpu")
    if isinstance(old.emission, GaussianMixtures) and isinstance(model.emission, GaussianMixtures):
        _require(torch.equal(old.tying.table, model.tying.table))
        return replace(model, emission=_pooled(old.emission, model.emission, weight))
    before, after = (list(m.modules().parameters()) for m in (old, model))
    _require([p.shape for p in before] == [p.shape for p in after])
    for was, now in zip(before, after, strict=True):
        now.lerp_(was, weight)
    round_to_half(model.emission.parameters())
    if old.encoder and model.encoder:
        adapters = _faded(old.encoder.adapters, model.encoder.adapters, weight)
        tuned = _faded(old.encoder.tuned, model.encoder.tuned, weight)
        model = replace(model, encoder=replace(model.encoder, adapters=adapters, tuned=tuned))
    return model


def _pooled(old: GaussianMixtures, new: GaussianMixtures, weight: float) -> GaussianMixtures:
    return GaussianMixtures.of(
        torch.cat([old.log_weights + math.log(weight), new.log_weights + math.log1p(-weight)], 1),
        torch.cat([old.means, new.means], 1),
        torch.cat([old.variances, new.variances], 1),
        new.variance_floor,
        new.occupancy,
    )


def _faded(old: Weights, new: Weights, weight: float) -> Weights:
    """The ranks that adaptation has added follow the original's."""
    ranks = {name: factor.shape[1] for name, factor in old if name.endswith(".up")}
    faded = tuple((name, factor.clone()) for name, factor in new)
    for name, factor in faded:
        if name.endswith(".up"):
            factor[:, ranks.get(name, 0) :] *= 1 - weight
    return faded


def _require(same_shape: bool) -> None:
    if not same_shape:
        raise SettingError(
            "Adaptation has changed the model's shape. "
            "Make original_weight 0, or original_network_weight for a network."
        )
