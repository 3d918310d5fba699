"""Marking each word of a text as it is read."""

from array import array
from collections import deque
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch

from childasr.alignment.extent import LEAST_VOICED_HOPS, is_lower_voice
from childasr.alignment.reference import Reference
from childasr.alignment.spoken_forms import all_pronunciations
from childasr.assessment.marking import STANDARDS
from childasr.audio import Seconds
from childasr.audio.sound import MIN_DURATION
from childasr.frontend.pitch import PITCH_HOP, track_pitch
from childasr.live.stream import NAME, Chunk, Stream
from childasr.live.tracking import Found, Tracker
from childasr.pipeline import Pipeline, options_among
from childasr.recognizer import Recognizer
from childasr.results import Assessment, Status, Strictness
from childasr.search.transcript import sounded
from childasr.shipped import OFFLINE
from childasr.text.structured import parse_transcript

# So many of the last words show the reader's accent and pitch.
_WORDS_REMEMBERED, _LEAST_WORDS_FOR_A_PITCH = 8, 3
_VOICE_REACH: Seconds = 0.4
# These were chosen on dev. Without the speech that follows, a misreading needs so much more in log
# odds; and a word that fits worse than this is mispronounced whatever it was.
_CAUTION, _POOR_FIT = 0.5, -0.3


@dataclass(frozen=True)
class SettledWord:
    """A word of the text whose live mark will not change. Times are None if it was skipped."""

    index: int
    """Among the text's words, from 0."""
    status: Status
    start: Seconds | None
    end: Seconds | None
    text: str = field(kw_only=True)
    reached: bool = field(default=True, kw_only=True)
    """False for the words after the reader stopped."""


class Follower:
    """Follows one reading of a text: samples in, settled words out.

    `model` must be able to run live, as "neural_small" is. The other arguments are those of
    `assess`. `words` has the text's words as written, which each event's `index` counts.
    """

    def __init__(
        self,
        text: str,
        sample_rate: int = 16000,
        *,
        model: Recognizer | Path | str = OFFLINE,
        lexicon: Path | str | None = None,
        language: str | None = None,
        device: torch.device | str | None = None,
        strictness: Strictness = "normal",
        phonics: bool = False,
    ) -> None:
        pipeline = Pipeline(model, device, **options_among(locals()))
        self._pipeline = pipeline.for_marks(parse_transcript(text, "the text"))
        self._stream = Stream(self._pipeline.model, sample_rate)
        # The words must be known in advance, so the audio has no say about labels and remarks.
        said = self._pipeline.vocabulary.reference(text, "the text").said
        self.reference = Reference.likeliest([t._replace(aside=None, times=None) for t, _ in said])
        self.words = tuple(self.reference.texts)
        self._variants = [all_pronunciations(token) for token in self.reference.written]
        self._tracker = Tracker(self._pipeline.model, self._variants)
        self._samples = array("f")
        self._fits, self._pitches = (deque[float](maxlen=_WORDS_REMEMBERED) for _ in range(2))
        self._given = 0
        self._assessment: Assessment | None = None

    def feed(self, chunk: Chunk) -> list[SettledWord]:
        """Take an array or tensor of any length, or 16-bit bytes. Words come once, in order."""
        settled: list[SettledWord] = []
        for samples, scores in self._stream.feed(chunk):
            self._samples.frombytes(samples.numpy().tobytes())
            if found := self._tracker.advance(scores):
                settled += self._marked(found)
        return settled

    def flush(self) -> list[SettledWord]:
        """End the recording, and give the words that `feed` has not, as `finish` marks them."""
        rest, self._given = list(enumerate(self.finish().words))[self._given :], len(self.words)
        return [
            SettledWord(
                n, w.status or "skipped", w.start, w.end, text=w.text, reached=bool(w.reached)
            )
            for n, w in rest
        ]

    def finish(self) -> Assessment:
        """End the recording, and assess all of it. With hindsight, some marks may differ."""
        if self._assessment is None:
            pipeline, rest = self._pipeline, self._stream.end()[0]
            waveform = torch.cat([torch.from_numpy(np.array(self._samples, np.float32)), rest])
            lacking = max(round(MIN_DURATION * pipeline.sample_rate) - len(waveform), 0)
            recording = pipeline.frame(torch.nn.functional.pad(waveform, (0, lacking)), NAME)
            assessment = pipeline.assess_framed(recording, self.reference)
            self._assessment, self._samples = pipeline.finished(assessment), array("f")
        return self._assessment

    def _marked(self, found: Found) -> list[SettledWord]:
        attempts = [found.attempts[place] for place in found.places]
        time_of = self._stream.time_of
        spans = [(time_of(found.origin + a.start), time_of(found.origin + a.end)) for a in attempts]
        if self._is_another_voice(spans[0][0], spans[-1][1]):
            self._tracker.forget(found)
            return []
        self._tracker.accept(found)
        marks = {
            attempt.word: (self._status(found, place), *span)
            for place, attempt, span in zip(found.places, attempts, spans, strict=True)
        }
        new, self._given = range(self._given, self._tracker.next_word), self._tracker.next_word
        return [
            SettledWord(n, *marks.get(n, ("skipped", None, None)), text=self.words[n]) for n in new
        ]

    def _is_another_voice(self, start: Seconds, end: Seconds) -> bool:
        """A word with too little voice to tell is taken with the speech just before it."""
        earliest, rate = max(start - _VOICE_REACH, 0), self._stream.rate
        samples = np.array(self._samples[round(earliest * rate) : round(end * rate)])
        track = track_pitch(torch.from_numpy(samples), rate).numpy()
        own = int(np.count_nonzero(track[round((start - earliest) / PITCH_HOP) :]))
        pitches = track[track > 0][-max(own, LEAST_VOICED_HOPS) :]
        knows_voice = len(self._pitches) >= _LEAST_WORDS_FOR_A_PITCH
        if knows_voice and own and is_lower_voice(pitches, float(np.median(self._pitches))):
            return True
        self._pitches.extend([float(np.median(pitches))] if own else [])
        return False

    def _status(self, found: Found, place: int) -> Status:
        attempt, misreadings = found.attempts[place], self._pipeline.misreadings
        is_misread = attempt.fit < _POOR_FIT
        # The neighbours of a numeral of several words are no misreadings of it.
        forms = self.reference.written[attempt.word].forms
        if not is_misread and all(len(form.words) == 1 for form in forms):
            word = sounded(self._variants[attempt.word])
            contest = misreadings.contest(
                self._pipeline.model, found.fits.__getitem__, found.attempts, place, word
            )
            verdict = misreadings.judge(contest, attempt, self._fits, is_alone=len(self.words) == 1)
            is_misread = STANDARDS[self._pipeline.options.strictness].is_misread(verdict, _CAUTION)
        self._fits.append(attempt.fit)
        return "mispronounced" if is_misread else "correct"
