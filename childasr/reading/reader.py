"""Aligning and assessing a recording of a known text."""

import logging
from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from threading import Lock

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.adaptation.loop import apply_steps
from childasr.alignment.aligner import Window, follow_text
from childasr.alignment.extent import (
    match_log_odds,
    with_broken_words_whole,
    without_closing_talk,
    without_lower_voices,
)
from childasr.alignment.forced import forced_alignment
from childasr.alignment.graph import ASSESSING
from childasr.alignment.recording import FramedRecording, frame_recording
from childasr.alignment.reference import Reference
from childasr.alignment.spoken_forms import chosen
from childasr.alignment.vocabulary import Vocabulary
from childasr.alignment.words import Followed, aligned
from childasr.assessment.marking import Rules, assessed
from childasr.assessment.misreading import Misreadings
from childasr.errors import InputError
from childasr.frontend.pauses import cut_at_pauses
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.recognizer.device import recognizer_on
from childasr.recognizer.loading import model_name
from childasr.results import Assessment, Reading
from childasr.shipped import SECOND_OPINIONS, SHIPPED

logger = logging.getLogger(__name__)

# A long recording is adapted to on so many of its pieces.
_PIECES_ADAPTED_TO = 12
# A recording that is stopped by hand at the time limit may fall so many seconds short of it.
_LEEWAY = 3.0
# The log odds that make a match in `assess`, chosen on dev.
_MATCH = -1.0

_loading = Lock()


def adapt_for_alignment(recognizer: Recognizer, waveform: Float[Tensor, " sample"]) -> Model:
    """The model after those steps that recognise no words, such as VTLN. The others would adapt to
    the very mistakes that are to be found."""
    pieces = cut_at_pauses(waveform, recognizer.model.frontend.sample_rate)
    sample = [piece.waveform for piece in pieces[:: len(pieces) // _PIECES_ADAPTED_TO + 1]]
    steps = [step for step in recognizer.steps if getattr(step, "needs_no_words", False)]
    return apply_steps(recognizer.model, steps, sample)[0]


class Reader:
    """Keep one for many recordings, from any number of threads."""

    def __init__(
        self,
        recognizer: Recognizer,
        lexicon: Path | str | None = None,
        name: str | None = None,
        phonics: bool = False,
    ) -> None:
        """`name` is the model's, if it is a shipped one."""
        self._recognizer, second = recognizer, SECOND_OPINIONS.get(name or "")
        self._second_opinion = partial(_reframed, second) if second else None
        self.model = recognizer.model
        self.vocabulary = Vocabulary(recognizer.model, lexicon, phonics)
        self.misreadings = Misreadings(recognizer.model)
        self.sample_rate = recognizer.model.frontend.sample_rate

    def prepare(
        self, waveform: Float[Tensor, " sample"], name: str, windows: Sequence[Window] = ()
    ) -> FramedRecording:
        """Adapt to a recording, or to these `windows` of it, and make it ready for any text.
        `name` is for messages."""
        rate, duration = self.sample_rate, len(waveform) / self.sample_rate
        inside = [(w.start, min(w.end, duration)) for w in windows if w.start < duration - 0.1]
        parts = [waveform[round(start * rate) : round(end * rate)] for start, end in inside]
        model = adapt_for_alignment(self._recognizer, torch.cat(parts) if parts else waveform)
        return frame_recording(model, waveform, name)

    def align(
        self, recording: FramedRecording, script: Reference, may_be_silent: bool = False
    ) -> Reading:
        followed = forced_alignment(recording, script, self._second_opinion)
        if followed is None and not may_be_silent:
            raise InputError(
                f"{recording.name}: the text is nowhere in it. Check that it holds speech."
            )
        return aligned(followed or Followed(recording, script, [], matches_text=False))

    def assess(
        self, recording: FramedRecording, script: Reference, rules: Rules | None = None
    ) -> Assessment:
        script = chosen(recording, script, ASSESSING)
        attempts = follow_text(recording, script.variants, ASSESSING, script.windows)
        attempts = with_broken_words_whole(recording, attempts, script.variants)
        attempts = without_lower_voices(recording, attempts)
        matches = match_log_odds(attempts, script.variants) >= _MATCH
        attempts = without_closing_talk(
            recording, attempts if matches else [], len(script.variants)
        )
        followed = Followed(recording, script, attempts, matches)
        assessment = assessed(followed, self.misreadings, rules := rules or Rules())
        if followed.read and assessment.seconds == rules.seconds:
            left = recording.duration - followed.span(followed.read[min(followed.read)])[0]
            if left < assessment.seconds - _LEEWAY:
                logger.warning(
                    f"{recording.name}: ends {left:.0f} s after its first word, but the rates are "
                    f"over {rules.seconds:g} s. If it was cut short, assess it with no time limit."
                )
        return assessment


def reader_of(
    model: Recognizer | Path | str,
    lexicon: Path | str | None = None,
    device: torch.device | str | None = None,
    phonics: bool = False,
) -> Reader:
    """Files may change between calls, so only those of the shipped models are kept."""
    make = _kept_reader if lexicon is None and model in SHIPPED else Reader
    return make(recognizer_on(model, device), lexicon, model_name(model), phonics)


_kept_reader = cache(Reader)


def _reframed(model: str, recording: FramedRecording) -> FramedRecording:
    """The shipped models all have one sample rate."""
    with _loading:
        recognizer = recognizer_on(model, recording.model.device)
    return frame_recording(recognizer.model, recording.waveform, recording.name)
