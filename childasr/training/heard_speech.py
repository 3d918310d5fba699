"""Stages that run another stage on changed speech: to spread its speakers, or to level them."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from childasr.adaptation.step import Step, check_order
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError, SettingError
from childasr.frontend import FactorGrid, LinearWarp, Pace
from childasr.jit import map_threads
from childasr.recognizer import Recognizer
from childasr.training.data.hearing import Hearing, heard, hearing_of
from childasr.training.stage import Stage, Workspace, require_positive


def shortened(utterance: Utterance, factor: float) -> Utterance:
    """The utterance as a vocal tract shorter by this factor would have said it."""
    hearing = hearing_of(utterance)
    warps = (*hearing.warps, LinearWarp(round(1 / factor, 6)))
    return utterance if factor == 1 else heard(utterance, replace(hearing, warps=warps))


@dataclass(frozen=True)
class MultiWarp:
    """Train one model on speech at every factor of a grid (Blomberg and Elenius)."""

    stage: Stage
    grid: FactorGrid
    copies: int | None = None
    """Each utterance is heard at this many of the factors, in turns. None is the paper's: all."""

    def __post_init__(self) -> None:
        if self.copies is not None:
            require_positive(self, "copies")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        factors, count = self.grid.factors, self.grid.count
        copies = min(self.copies or count, count)
        warped = [
            shortened(utterance, factors[(turn + copy * count // copies) % count])
            for turn, utterance in enumerate(utterances)
            for copy in range(copies)
        ]
        return self.stage(recognizer, warped, workspace)


@dataclass(frozen=True)
class Perturbed:
    """Train on copies of the speech as if played at other speeds: in frequency and time alike."""

    stage: Stage
    speeds: tuple[float, ...] = (0.9, 1.0, 1.1)

    def __post_init__(self) -> None:
        if not self.speeds or not all(0.5 <= speed <= 2 for speed in self.speeds):
            raise SettingError(f"speeds is {list(self.speeds)}. Give some from 0.5 to 2.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        period, copies = recognizer.model.frontend.frame_period, []
        for speed, utterance in itertools.product(self.speeds, utterances):
            copy = shortened(utterance, speed)
            pace = Pace((period * speed,))
            copies.append(copy if speed == 1 else heard(copy, replace(hearing_of(copy), pace=pace)))
        return self.stage(recognizer, copies, workspace)


@dataclass(frozen=True)
class Normalised:
    """Hear each training speaker as some steps, given the transcripts, adapt the front end."""

    stage: Stage
    steps: tuple[Step, ...] | None = None
    """The recognizer's own, if None."""

    def __post_init__(self) -> None:
        check_order(self.steps or ())

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        adapting = recognizer if self.steps is None else replace(recognizer, steps=self.steps)
        adapting = adapting.to(workspace.device)
        # A perturbed copy of a speaker is another speaker.
        voices: dict[tuple[str, str], list[Utterance]] = {}
        for utterance in utterances:
            key = utterance.speaker, hearing_of(utterance).digest
            voices.setdefault(key, []).append(utterance)
        found = map_threads(partial(_normalised, adapting), list(voices.values()))
        return self.stage(recognizer, [each for own in found for each in own], workspace)


def _normalised(recognizer: Recognizer, utterances: list[Utterance]) -> list[Utterance]:
    plain, waveforms = recognizer.model.frontend, {}
    model = replace(recognizer.model, frontend=hearing_of(utterances[0]).applied(plain))
    for utterance in utterances:
        # The inner stage names the recordings that cannot be read.
        with suppress(InputError):
            waveforms[utterance.id] = utterance.audio.load(plain.sample_rate)
    known = [utterance.words or () for utterance in utterances if utterance.id in waveforms]
    models = replace(recognizer, model=model).adapt(list(waveforms.values()), known)
    adapted = dict(zip(waveforms, models, strict=True))
    return [heard(u, Hearing.between(plain, adapted.get(u.id, model).frontend)) for u in utterances]
