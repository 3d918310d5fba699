"""Aligning and assessing a recording of a known text."""

import logging
from pathlib import Path

from jaxtyping import Float
from torch import Tensor

from childasr.adaptation.loop import apply_steps
from childasr.errors import InputError
from childasr.frontend.pauses import cut_at_pauses
from childasr.model import Model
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


def adapt_for_alignment(recognizer: Recognizer, waveform: Float[Tensor, " sample"]) -> Model:
    """The model after those steps that recognise no words, such as VTLN. The others would adapt to
    the very mistakes that are to be found."""
    pieces = cut_at_pauses(waveform, recognizer.model.frontend.sample_rate)
    sample = [piece.waveform for piece in pieces[:: len(pieces) // _PIECES_ADAPTED_TO + 1]]
    steps = [step for step in recognizer.steps if getattr(step, "needs_no_words", False)]
    return apply_steps(recognizer.model, steps, sample)[0]


class Reader:
    """Keep one for many recordings, from any number of threads."""

    def __init__(self, recognizer: Recognizer, lexicon: Path | str | None = None) -> None:
        self._recognizer = recognizer
        self.vocabulary = Vocabulary(recognizer.model, lexicon)
        self.sample_rate = recognizer.model.frontend.sample_rate

    def prepare(self, waveform: Float[Tensor, " sample"], name: str) -> FramedRecording:
        """Adapt to a recording, and make it ready for any text. `name` is for messages."""
        return frame_recording(adapt_for_alignment(self._recognizer, waveform), waveform, name)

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
