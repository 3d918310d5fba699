"""Drawing men, women and children at random."""

from dataclasses import replace
from random import Random
from typing import Literal

from childasr.corpus.demo.difficulty import (
    ADULT_VARIABILITY,
    CHILD_VARIABILITY,
    SIGNAL_TO_NOISE_DB,
    YOUNGEST_WARP_FACTOR,
)
from childasr.corpus.demo.voice import Voice
from childasr.corpus.utterance import ADULT_AGE

_YOUNGEST_AGE = 6
_GROWN_WARP_FACTOR = 1.07


def draw_adult(sex: Literal["f", "m"], random: Random) -> Voice:
    """Men and women lie either side of the reference, so that their mean warp factor is 1."""
    return replace(
        _draw_timbre(random),
        warp_factor=random.uniform(1.02, 1.08) if sex == "f" else random.uniform(0.93, 0.98),
        pitch_hz=random.uniform(175, 230) if sex == "f" else random.uniform(95, 135),
        tempo=random.uniform(0.92, 1.08),
        age=random.randint(20, 60),
        sex=sex,
    )


def draw_child(age: int, sex: Literal["f", "m"], random: Random) -> Voice:
    """The younger the child, the shorter the tract and the higher, slower and looser the speech."""
    youth = (ADULT_AGE - age) / (ADULT_AGE - _YOUNGEST_AGE)
    warp_factor = _GROWN_WARP_FACTOR + (YOUNGEST_WARP_FACTOR - _GROWN_WARP_FACTOR) * youth
    grown_pitch_hz = 215 if sex == "f" else 165
    return replace(
        _draw_timbre(random),
        warp_factor=warp_factor + random.uniform(-0.025, 0.025),
        pitch_hz=(grown_pitch_hz + (290 - grown_pitch_hz) * youth) * random.uniform(0.94, 1.06),
        tempo=(0.96 - 0.18 * youth) * random.uniform(0.95, 1.05),
        variability=ADULT_VARIABILITY + (CHILD_VARIABILITY - ADULT_VARIABILITY) * youth,
        age=age,
        sex=sex,
    )


def _draw_timbre(random: Random) -> Voice:
    return Voice(
        gain_db=random.uniform(-6, 6),
        tilt_db_per_octave=random.uniform(-1, 1),
        signal_to_noise_db=SIGNAL_TO_NOISE_DB + random.uniform(-3, 3),
        seed=random.getrandbits(32),
    )
