"""Stages that give each utterance a front end of its own, to vary or to normalise the speakers."""

import itertools
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated

from pydantic import Field, PositiveInt

from childasr.adaptation.step import Step, check_order
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.frontend import FactorGrid, Frontend, LinearWarp, Pace
from childasr.recognizer import Recognizer
from childasr.training.data.extraction import frontend_of
from childasr.training.engine.sharing import map_shared
from childasr.training.stage import Speech, Stage, Workspace

_Speed = Annotated[float, Field(ge=0.5, le=2)]


def shortened(utterance: Utterance, frontend: Frontend, factor: float) -> Utterance:
    """The utterance as a vocal tract shorter by this factor would have said it."""
    if factor == 1:
        return utterance
    warp = _linear_warp(round(1 / factor, 6))
    return replace(utterance, frontend=frontend_of(utterance, frontend).warped(warp))


# One module for each factor, so that front ends with the same warp are equal.
_linear_warp = lru_cache(LinearWarp)


@dataclass(frozen=True)
class MultiWarp:
    """Train one model on speech at every factor of a grid (Blomberg and Elenius)."""

    stage: Stage
    grid: FactorGrid
    copies: PositiveInt | None = None
    """Each utterance is warped by this many of the factors, in turns. None is the paper's: all."""

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        frontend, factors, count = recognizer.model.frontend, self.grid.factors, self.grid.count
        copies = min(self.copies or count, count)
        warped = [
            shortened(utterance, frontend, factors[(turn + copy * count // copies) % count])
            for turn, utterance in enumerate(utterances)
            for copy in range(copies)
        ]
        return self.stage(recognizer, warped, workspace)


@dataclass(frozen=True)
class Perturbed:
    """Train on copies of the speech as if played at other speeds: in frequency and time alike."""

    stage: Stage
    speeds: Annotated[tuple[_Speed, ...], Field(min_length=1)] = (0.9, 1.0, 1.1)

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        frontend, copies = recognizer.model.frontend, []
        for speed, utterance in itertools.product(self.speeds, utterances):
            copy = shortened(utterance, frontend, speed)
            pace = Pace((frontend.frame_period * speed,))
            paced = replace(frontend_of(copy, frontend), pace=pace)
            copies.append(copy if speed == 1 else replace(copy, frontend=paced))
        return self.stage(recognizer, copies, workspace)


@dataclass(frozen=True)
class Normalised:
    """Speaker-adaptive training: steps that are given the transcripts adapt each front end."""

    stage: Stage
    steps: tuple[Step, ...] | None = None
    """The recognizer's own, if None."""

    def __post_init__(self) -> None:
        check_order(self.steps or ())

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        adapting = recognizer if self.steps is None else replace(recognizer, steps=self.steps)
        # A perturbed copy of a speaker is another speaker.
        voices: dict[tuple[str, Frontend | None], list[Utterance]] = {}
        for utterance in utterances:
            voices.setdefault((utterance.speaker, utterance.frontend), []).append(utterance)
        frontends = map_shared(_frontends, list(voices.values()), workspace, adapting)
        pairs = zip(itertools.chain(*voices.values()), itertools.chain(*frontends), strict=True)
        normalised = [replace(utterance, frontend=frontend) for utterance, frontend in pairs]
        return self.stage(recognizer, normalised, workspace)


def _frontends(recognizer: Recognizer, utterances: list[Utterance]) -> list[Frontend]:
    frontend, waveforms = frontend_of(utterances[0], recognizer.model.frontend), {}
    model = replace(recognizer.model, frontend=frontend)
    for utterance in utterances:
        # The inner stage names the recordings that cannot be read.
        with suppress(InputError):
            waveforms[utterance.id] = utterance.audio.load(frontend.sample_rate)
    known = {u.id: u.words or () for u in utterances if u.id in waveforms}
    models = replace(recognizer, model=model).adapt([*waveforms.values()], [*known.values()])
    adapted = dict(zip(waveforms, models, strict=True))
    return [adapted.get(u.id, model).frontend for u in utterances]
