"""Asking for the kind of emission that a method needs."""

from typing import TypeAlias

from childasr.acoustic.contract import Emission
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous
from childasr.acoustic.neural.posteriors import Neural
from childasr.errors import SettingError

Gaussian: TypeAlias = GaussianMixtures | SemiContinuous


def as_gaussian(emission: Emission) -> Gaussian:
    if not isinstance(emission, Gaussian):
        raise SettingError(
            "This method needs Gaussians, and the model has a network or interpolates two "
            "emissions. Start from a system without one, such as pooled."
        )
    return emission


def as_neural(emission: Emission) -> Neural:
    if not isinstance(emission, Neural):
        raise SettingError("This method needs a model with a network. Add the stage small_network.")
    return emission


def as_mixtures(emission: Emission) -> GaussianMixtures:
    emission = as_gaussian(emission)
    if not isinstance(emission, GaussianMixtures):
        raise SettingError(
            "This method needs Gaussians of each state's own, and the model has a codebook. "
            "Start from a model without the stage polyphones."
        )
    return emission


def as_semi_continuous(emission: Emission) -> SemiContinuous:
    if not isinstance(emission, SemiContinuous):
        raise SettingError("This method needs a model with a codebook. Add the stage polyphones.")
    return emission
