"""Stages that run another stage on changed speech: to spread its speakers, or to level them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from childasr.adaptation.step import Step, check_order
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.errors import InputError
from childasr.frontend import FactorGrid, LinearWarp
from childasr.recognizer import Recognizer
from childasr.training.hearing import Hearing, heard, hearing_of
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
class Normalised:
    """Hear each training speaker as some steps, given the transcripts, adapt the front end."""

    stage: Stage
    steps: tuple[Step, ...]

    def __post_init__(self) -> None:
        check_order(self.steps)

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model, normalised = recognizer.model, []
        for own in by_speaker(utterances).values():
            waveforms = {}
            for utterance in own:
                # The inner stage names the recordings that cannot be read.
                with suppress(InputError):
                    waveforms[utterance.id] = utterance.audio.load(model.frontend.sample_rate)
            known = [utterance.words or () for utterance in own if utterance.id in waveforms]
            models = Recognizer(model, self.steps).adapt(list(waveforms.values()), known)
            adapted = dict(zip(waveforms, models, strict=True))
            for utterance in own:
                frontend = adapted.get(utterance.id, model).frontend
                normalised.append(heard(utterance, Hearing.between(model.frontend, frontend)))
        return self.stage(recognizer, normalised, workspace)
