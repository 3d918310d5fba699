"""Aligning and assessing a recording of a known text."""

import logging
from pathlib import Path

from jaxtyping import Float
from torch import Tensor

from childasr.errors import InputError
from childasr.frontend.pauses import cut_at_pauses
from childasr.model.alignment.aligner import follow_text
from childasr.model.alignment.graph import ALIGNING, ASSESSING, Costs
from childasr.model.alignment.recording import FramedRecording, frame_recording
from childasr.reading.describing import Followed, aligned, assessed
from childasr.reading.results import Assessment, Reading
from childasr.reading.vocabulary import Script, Vocabulary
from childasr.recognizer import Recognizer

logger = logging.getLogger(__name__)

# A long recording is adapted to on so many of its pieces.
_PIECES_ADAPTED_TO = 12


class Reader:
    """Keep one for many recordings, from any number of threads.

    Of the recognizer's steps it uses those that recognise no words, such as VTLN: the others would
    adapt to the very mistakes that are to be found.
    """

    def __init__(self, recognizer: Recognizer, lexicon: Path | str | None = None) -> None:
        steps = tuple(step for step in recognizer.steps if getattr(step, "needs_no_words", False))
        self._recognizer = Recognizer(recognizer.model, steps)
        self.vocabulary = Vocabulary(recognizer.model, lexicon)
        self.sample_rate = recognizer.model.frontend.sample_rate

    def hear(self, waveform: Float[Tensor, " sample"], name: str) -> FramedRecording:
        """Adapt to a recording, and make it ready for any text. `name` is for messages."""
        model, pieces = self._recognizer.model, cut_at_pauses(waveform, self.sample_rate)
        sample = [piece.waveform for piece in pieces[:: len(pieces) // _PIECES_ADAPTED_TO + 1]]
        for step in self._recognizer.steps:
            model = step(model, sample)
        return frame_recording(model, waveform, name)

    def align(self, recording: FramedRecording, script: Script) -> Reading:
        followed = follow_all(recording, script, ALIGNING)
        if not followed.attempts:
            raise InputError(
                f"{recording.name}: the text is nowhere in it. Check that it holds speech."
            )
        reading = aligned(followed)
        if lost := [word.text for word in reading.words if word.start is None]:
            logger.warning(
                f"{recording.name}: {len(lost):,} words were not found, and have no times. "
                f'The first is "{lost[0]}". Check that the text is what was read.'
            )
        return reading

    def assess(self, recording: FramedRecording, script: Script) -> Assessment:
        return assessed(follow_all(recording, script, ASSESSING))


def follow_all(recording: FramedRecording, script: Script, costs: Costs) -> Followed:
    attempts, times = follow_text(recording, script.variants, costs, len(script.texts))
    return Followed(recording.model, script, attempts, times, recording.duration)
