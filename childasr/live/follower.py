"""Marking each word of a text as it is read."""

from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import torch

from childasr.alignment.extent import WORD_LIST_ITEM
from childasr.alignment.following import Attempt
from childasr.alignment.graph import OTHER_SPEECH
from childasr.alignment.reference import Reference
from childasr.alignment.spoken_forms import all_pronunciations
from childasr.alignment.vocabulary import AnyLexicon
from childasr.assessment.marking import STANDARDS
from childasr.assessment.patterns import patterns_of
from childasr.assessment.rules import Rules, with_miscue
from childasr.assessment.search import match_measures
from childasr.assessment.weights import MATCH
from childasr.audio import Seconds
from childasr.audio.sound import MIN_DURATION
from childasr.errors import SettingError
from childasr.live.stream import NAME, Chunk, Stream
from childasr.live.tracking import Tracker
from childasr.pipeline import Pipeline, options_among
from childasr.recognizer import Recognizer
from childasr.results import Assessment, Miscue, Phone, Status, Strictness, Word
from childasr.search.transcript import sounded
from childasr.shipped import OFFLINE
from childasr.text.structured import parse_transcript

# So many of the last words show the reader's accent, and that this is the text.
_WORDS_REMEMBERED = 8
# A word is judged once so much of what follows it is known.
_CONTEXT: Seconds = 0.08
_LAST_PAUSE: Seconds = 0.5
# The log odds of a reading above which the first word is settled, and later ones.
_FIRST_MATCH, _MATCH = 3.5, 1.0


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
    miscue: Miscue | None = field(default=None, kw_only=True)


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
        lexicon: AnyLexicon = None,
        language: str | None = None,
        device: torch.device | str | None = None,
        strictness: Strictness = "normal",
        phonics: bool = False,
        rules: Rules | Path | str = "fluency",
    ) -> None:
        pipeline = Pipeline(model, device, **options_among(locals()))
        self._pipeline = pipeline.for_marks(parse_transcript(text, "the text"))
        self._stream = Stream(self._pipeline.model, sample_rate)
        # The words must be known in advance, so the audio has no say about labels and remarks.
        said = self._pipeline.vocabulary.reference(text, "the text").said
        self.reference = Reference.likeliest([t._replace(aside=None, times=None) for t, _ in said])
        self.words = tuple(self.reference.texts)
        written = self._pipeline.vocabulary.with_weak_forms(self.reference).written
        self._variants = [all_pronunciations(token) for token in written]
        self._tracker = Tracker(self._pipeline.model, self._variants)
        self._samples = array("f")
        self._recent = deque[Attempt](maxlen=_WORDS_REMEMBERED)
        self._settled, self._given = list[SettledWord](), 0
        self._told, self._arrival = set[int](), 0.0
        self._assessment: Assessment | None = None

    @property
    def position(self) -> int:
        """The index of the word that the reader is at. It goes back when the reader does."""
        return min(self._tracker.position, len(self.words) - 1)

    @property
    def stuck(self) -> Seconds:
        """The time spent at that word, or 0 once the last word is read."""
        is_done = self._tracker.position == len(self.words)
        return 0.0 if is_done else round(self._stream.seconds - self._arrival, 3)

    def tell(self, index: int) -> None:
        """The reader was given this word, so it earns no credit. One who is at it moves on."""
        if not (isinstance(index, int | np.integer) and 0 <= index < len(self.words)):
            raise SettingError(
                f"There is no word {index!r}. Count from 0 to {len(self.words) - 1}."
            )
        self._told.add(int(index))
        if index == (tracker := self._tracker).position:
            self._settle(tracker.frames)
            self._pass_over(index + 1)
            tracker.restart(tracker.frames, [index, index + 1])
            tracker.position, self._arrival = int(index) + 1, self._stream.seconds

    def feed(self, chunk: Chunk) -> list[SettledWord]:
        """Take an array or tensor of any length, or 16-bit bytes. Words come once, in order."""
        tracker, context = self._tracker, round(_CONTEXT / self._pipeline.model.frame_period)
        for samples, scores in self._stream.feed(chunk):
            self._samples.frombytes(samples.numpy().tobytes())
            position = tracker.position
            tracker.advance(scores, self._stream.scorer.child_log_odds)
            if tracker.position != position:
                self._arrival = self._stream.time_of(tracker.frames)
            self._settle(tracker.frames - context)
        new, self._given = self._settled[self._given :], max(len(self._settled), self._given)
        return new

    def flush(self) -> list[SettledWord]:
        """End the recording, and give the words that `feed` has not, as `finish` marks them."""
        rest, self._given = list(enumerate(self.finish().words))[self._given :], len(self.words)
        return [_event(index, word) for index, word in rest]

    def finish(self) -> Assessment:
        """End the recording, and assess all of it. With hindsight, some marks may differ."""
        if self._assessment is None:
            pipeline, rest = self._pipeline, self._stream.end()[0]
            waveform = torch.cat([torch.from_numpy(np.array(self._samples, np.float32)), rest])
            lacking = max(round(MIN_DURATION * pipeline.sample_rate) - len(waveform), 0)
            recording = pipeline.frame(torch.nn.functional.pad(waveform, (0, lacking)), NAME)
            assessment = pipeline.assess_framed(recording, self.reference, self._told)
            self._assessment, self._samples = pipeline.finished(assessment), array("f")
        return self._assessment

    def _settle(self, frame: int) -> None:
        """The words that the reader has left behind, and that ended by this frame."""
        tracker, first, last = self._tracker, len(self._settled), len(self.words) - 1
        if tracker.position <= first and not first == last == tracker.position:
            return
        attempts = tracker.attempts()
        if first == last == tracker.position:
            return self._settle_last(attempts[-1:], frame)
        new = [a for a in attempts if first <= a.word < tracker.position and a.end <= frame]
        # Only a later word shows that other words took the place of some, and were no mere talk.
        while new and (not new[-1].finished or (new[-1].is_another and new[-1].word < last)):
            new.pop()
        if not (new and self._is_reading(attempts)):
            return
        starts = {attempt.start for attempt in new}
        for place, attempt in enumerate(attempts):
            if attempt.start in starts and attempt.is_adult:
                self._told.add(attempt.word)
            elif (
                attempt.start in starts and attempt.finished and attempt.word >= len(self._settled)
            ):
                self._pass_over(attempt.word)
                self._add(self._judged(attempts, place), waited=self._waited(attempts, place))
                self._recent.append(attempt)
        self._stream.is_limited = len(self._recent) > 1
        tracker.restart(self._recent[-1].start, [self._recent[-1].word])

    def _settle_last(self, attempts: Sequence[Attempt], frame: int) -> None:
        """No word follows the last to show that it was misread, so a pause must."""
        tracker, time_of = self._tracker, self._stream.time_of
        for attempt in attempts:
            is_try = attempt.word == OTHER_SPEECH or attempt.word == tracker.position
            if (
                is_try
                and not attempt.is_adult
                and time_of(frame) - time_of(attempt.end) > _LAST_PAUSE
            ):
                times = time_of(attempt.start), time_of(attempt.end)
                self._add(Word(self.words[-1], *times, (), misread=True))
                tracker.restart(tracker.frames, [len(self.words)])

    def _is_reading(self, attempts: Sequence[Attempt]) -> bool:
        """Whether the last words that were settled, and what came since, are of this text."""
        since = self._recent[-1].end if self._recent else 0
        attempts = [*self._recent, *(attempt for attempt in attempts if attempt.end > since + 2)]
        first = self._recent[0].word if self._recent else 0
        own = [a._replace(word=a.word - first) if a.word >= first else a for a in attempts]
        measures = match_measures(own, self._variants[first : self._tracker.position])
        if measures is None:
            return len(self.words) <= WORD_LIST_ITEM
        return bool(
            measures @ self._tracker.weights[MATCH] > (_MATCH if self._recent else _FIRST_MATCH)
        )

    def _pass_over(self, end: int) -> None:
        for text in self.words[len(self._settled) : end]:
            self._add(Word(text, None, None, ()))

    def _add(self, word: Word, waited: Seconds = 0.0) -> None:
        index, rules = len(self._settled), self._pipeline.rules
        word = with_miscue(replace(word, reached=True), index in self._told, waited, rules)
        self._settled.append(_event(index, word))

    def _waited(self, attempts: Sequence[Attempt], place: int) -> Seconds:
        """Since the word before, if that has just been settled and nobody has spoken since."""
        before = self._settled[-1].end if self._settled else None
        if before is None or any(a.is_adult or a.word < attempts[place].word - 1 for a in attempts):
            return 0.0
        return self._stream.time_of(attempts[place].start) - before

    def _judged(self, attempts: Sequence[Attempt], place: int) -> Word:
        attempt, pipeline = attempts[place], self._pipeline
        model, misreadings = pipeline.model, pipeline.misreadings
        word = sounded(self._variants[attempt.word])
        contest = misreadings.contest(model, self._tracker.evidence, attempts, place, word)
        others = [other.fit for other in self._recent]
        verdict = misreadings.judge(contest, attempt, others, is_alone=len(self.words) == 1)
        expected = [model.tying.phones[phone] for phone in attempt.phones]
        pairs = zip(expected, patterns_of(expected, verdict.said), strict=True)
        phones = (
            Phone(phone, None, None, said=said, pattern=name) for phone, (said, name) in pairs
        )
        return Word(
            self.words[attempt.word],
            self._stream.time_of(attempt.start),
            self._stream.time_of(attempt.end),
            tuple(phones),
            said=verdict.said,
            misread=STANDARDS[pipeline.options.strictness].is_misread(verdict),
        )


def _event(index: int, word: Word) -> SettledWord:
    return SettledWord(
        index,
        word.status or "skipped",
        word.start,
        word.end,
        text=word.text,
        reached=bool(word.reached),
        miscue=word.miscue,
    )
