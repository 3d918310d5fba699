"""The acoustic modules that are public. They live lower down, since a `Model` holds them."""

from childasr.acoustic.gaussian.interpolated import Interpolated
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.neural.posteriors import ScaledLikelihoods
from childasr.model.encoder import PretrainedEncoder

__all__ = ["GaussianMixtures", "Interpolated", "PretrainedEncoder", "ScaledLikelihoods"]
