"""The kinds of emission, and asking for the kind that a method needs."""

from typing import TypeAlias

from childasr.acoustic.gaussians import GaussianMixtures
from childasr.acoustic.semi_continuous import SemiContinuous
from childasr.errors import SettingError

Emission: TypeAlias = GaussianMixtures | SemiContinuous


def as_mixtures(emission: Emission) -> GaussianMixtures:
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
