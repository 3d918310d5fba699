"""A frame period that changes in the course of a recording."""

import itertools
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from childasr.errors import SettingError


@dataclass(frozen=True)
class Pace:
    """Frames are `periods[0]` apart until the first of `changes`, and so on. All are in seconds."""

    periods: tuple[float, ...]
    changes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        rising = all(a <= b for a, b in itertools.pairwise((0, *self.changes)))
        if not rising or len(self.periods) != len(self.changes) + 1:
            raise SettingError("A pace needs rising times, and one more period than times.")
        if not all(0.001 <= period <= 0.1 for period in self.periods):
            raise SettingError("Make every frame period from 0.001 to 0.1 seconds.")

    def times(
        self, frames: Float[np.ndarray, " frame"], duration_factor: float = 1.0
    ) -> Float[np.ndarray, " frame"]:
        """When each frame starts, in the recording as stretched by `duration_factor`."""
        starts, periods = duration_factor * np.array((0, *self.changes)), np.array(self.periods)
        firsts = np.append(0, (np.diff(starts) / periods[:-1]).cumsum())
        piece = (firsts.searchsorted(frames, side="right") - 1).clip(min=0)
        return starts[piece] + (frames - firsts[piece]) * periods[piece]
