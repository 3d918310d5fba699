"""Stages that run another stage on warped speech: to spread its vocal tracts, or to level them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from childasr.adaptation.vtln import Vtln
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.errors import InputError
from childasr.frontend import FactorGrid
from childasr.recognizer import Recognizer
from childasr.training.stage import Stage, Workspace, require_positive


def shortened(utterance: Utterance, factor: float) -> Utterance:
    """The utterance as a vocal tract shorter by this factor would have said it."""
    return replace(utterance, warp_factor=round(utterance.warp_factor / factor, 6))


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
    """VTLN in training: hear each speaker through the factor that the current model prefers."""

    stage: Stage
    vtln: Vtln

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model, normalised = recognizer.model, []
        speakers = by_speaker(utterances).values()
        for own in speakers if self.vtln.scope == "speaker" else ([u] for u in utterances):
            waveforms = []
            for utterance in own:
                # The inner stage names the recordings that cannot be read.
                with suppress(InputError):
                    waveforms.append(utterance.audio.load(model.frontend.sample_rate))
            factor = self.vtln.factor(model, waveforms) or 1.0
            normalised += [replace(utterance, warp_factor=factor) for utterance in own]
        return self.stage(recognizer, normalised, workspace)
