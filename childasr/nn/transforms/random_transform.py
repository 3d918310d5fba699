"""What the transforms share: a probability, and settings that are drawn from ranges."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, TypeAlias

import numpy as np

from childasr.errors import SettingError
from childasr.nn.dataset import Draw, Example

Range: TypeAlias = tuple[float, float]
"""The lowest and the highest value."""


@dataclass(frozen=True)
class RandomTransform:
    probability: float = field(default=1.0, kw_only=True)
    """The share of the examples that are changed."""
    limits: ClassVar[dict[str, Range]] = {}
    """For each field that is a range."""
    on_frames: ClassVar[bool] = False
    """Whether it can also change an encoder's cached frames, given in place of the samples."""
    keeps_time: ClassVar[bool] = True
    """Whether an example's `start` and `speed` still give the times in its recording."""

    def __post_init__(self) -> None:
        if not 0 < self.probability <= 1:
            raise SettingError(
                f"probability is {self.probability}. Make it above 0, and at most 1."
            )
        for name, (least, most) in self.limits.items():
            bounds = getattr(self, name)
            if np.shape(bounds) != (2,) or not least <= bounds[0] <= bounds[1] <= most:
                raise SettingError(
                    f"{type(self).__name__}: {name} is {bounds}. "
                    f"Give its lowest and highest value, from {least:g} to {most:g}."
                )

    def __call__(self, example: Example, draw: Draw) -> Example:
        chosen = draw.random.random() < self.probability
        return self.apply(example, draw) if chosen and len(example.waveform) else example

    def apply(self, example: Example, draw: Draw) -> Example:
        raise NotImplementedError


def log_uniform(bounds: Range, random: np.random.Generator) -> float:
    return math.exp(random.uniform(math.log(bounds[0]), math.log(bounds[1])))
