"""A teacher's marks for a reading: each word's status and score, the miscues, and the rates."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf, isfinite
from numbers import Real
from statistics import fmean
from typing import NamedTuple

from childasr.alignment.graph import OTHER_SPEECH
from childasr.alignment.reference import Reference
from childasr.alignment.words import Followed, joined
from childasr.assessment import goodness
from childasr.assessment.insertions import insertions_of
from childasr.assessment.misreading import Misreadings, Verdict, fits_around
from childasr.audio import Seconds
from childasr.errors import SettingError
from childasr.language.lexicon import Pronunciation, is_vowel
from childasr.results import Assessment, Pause, Phone, Strictness, Word
from childasr.runtime.jit import map_threads
from childasr.search.edits import align_words

_SHORTEST_PAUSE: Seconds = 0.25
# Only what was not read scores 0.
_LOWEST_SPOKEN = 1.0
# A misread word scores at most this, and so does a phone that was said as another.
_HIGHEST_MISREAD = 0.6
# Other speech so soon after the last word, and so brief, is a try at the next one.
_NEXT_WORD_WITHIN, _LONGEST_WORD = 0.5, 1.0
# A reader who stops within so many words of the end has finished: they were misread, or are
# words such as "The End". The clock then stops, and otherwise runs to the limit.
_LOST_ENDING = 3


class _Standard(NamedTuple):
    log_odds: float
    """Above these, a word is misread."""
    least_score: float | None
    """Below this, it is mispronounced even if not misread. None is the model's own threshold."""

    def is_misread(self, verdict: Verdict, caution: float = 0.0) -> bool:
        """`caution` is in log odds, for a verdict that lacks the speech after the word."""
        return verdict.log_odds > self.log_odds + caution


# These were chosen on dev.
STANDARDS: dict[Strictness, _Standard] = {
    "lenient": _Standard(3.5, 0.0),
    "normal": _Standard(1.75, 0.5),
    "strict": _Standard(0.0, None),
}


@dataclass(frozen=True)
class Rules:
    """A teacher's choices."""

    strictness: Strictness = "normal"
    seconds: Seconds | None = None
    """Only what is read within so long of the first word counts."""

    def __post_init__(self) -> None:
        if self.strictness not in STANDARDS:
            raise SettingError(f"strictness is {self.strictness!r}. Use {', '.join(STANDARDS)}.")
        is_number = isinstance(self.seconds, Real) and isfinite(self.seconds)
        if self.seconds is not None and not (is_number and self.seconds > 0):
            raise SettingError(f"seconds is {self.seconds!r}. Make it above 0, such as 60.")


class _Part(NamedTuple):
    """One spoken word of a written one."""

    phones: list[Phone]
    score: float = 0.0
    is_correct: bool = False
    is_misread: bool = False
    said: Pronunciation = ()
    spelling: str | None = None


def assessed(whole: Followed, misreadings: Misreadings, rules: Rules) -> Assessment:
    followed = _within(whole, rules.seconds)
    reference, read, model = followed.reference, followed.read, followed.recording.model
    scores = goodness.score(followed)
    verdicts, standard = _verdicts(followed, misreadings), STANDARDS[rules.strictness]
    # The fixed rule finds few misreadings, so without a detector a low score must serve.
    has_detector = bool(model.calibration and model.calibration.detector)
    if standard.least_score is None or (standard.least_score and not has_detector):
        standard = standard._replace(least_score=scores.least_correct)
    scored = zip(read.items(), scores.phones, scores.words, strict=True)
    parts = {
        word: _part(followed.phones(word), by_phone, score, verdicts[attempt.start], standard)
        for (word, attempt), by_phone, score in scored
    }
    reached = followed.tokens_reached + _tried_one_more(followed)
    words = []
    for token, spoken in enumerate(reference.spoken_words):
        of_token = [parts.get(word) or _unread(followed, word) for word in spoken]
        words.append(replace(_word(reference, token, of_token), reached=token < reached))

    spans = [followed.span(attempt) for attempt in read.values()]
    start, end = (spans[0][0], spans[-1][1]) if spans else (0.0, 0.0)
    misread = {frame for frame, verdict in verdicts.items() if standard.is_misread(verdict)}
    insertions = insertions_of(followed, misread, {w for w in parts if parts[w].is_correct})
    speech = sorted([*spans, *((extra.start, extra.end) for extra in insertions)])
    gaps = [Pause(before[1], after[0]) for before, after in itertools.pairwise(speech)]
    syllables = sum(is_vowel(phone.phone) for part in parts.values() for phone in part.phones)
    statuses = [word.status for word in words]
    seconds, left = end - start, len(words) - reached
    has_finished = len(read) == len(whole.read) and left <= min(_LOST_ENDING, len(words) / 4)
    if rules.seconds and left > 0 and not has_finished:
        seconds = min(rules.seconds, followed.recording.duration - start)
    return Assessment(
        tuple(words),
        followed.recording.duration,
        score=round(100 * scores.whole * len(read) / len(reference.tokens), 1),
        insertions=tuple(insertions),
        pauses=tuple(g for g in gaps if start <= g.start <= g.end - _SHORTEST_PAUSE < end),
        words_correct_per_minute=_rate(60 * statuses.count("correct"), seconds),
        words_per_minute=_rate(60 * (len(words) - statuses.count("skipped")), seconds),
        syllables_per_second=_rate(syllables, sum(end - start for start, end in spans)),
        matches_text=followed.matches_text,
        accuracy=_rate(100 * statuses.count("correct"), min(reached, len(words))),
        seconds=round(float(seconds), 4),
        fluency=None if scores.fluency is None else _per_cent(scores.fluency),
        prosody=None if scores.prosody is None else _per_cent(scores.prosody),
        calibrated=model.calibration is not None,
        strictness=rules.strictness,
    )


def _within(followed: Followed, seconds: Seconds | None) -> Followed:
    """The clock starts with the first word, and a word counts if it ends in time."""
    if seconds is None or not followed.read:
        return followed
    end = followed.span(next(iter(followed.read.values())))[0] + seconds
    return replace(followed, attempts=[a for a in followed.attempts if followed.span(a)[1] <= end])


def _verdicts(followed: Followed, misreadings: Misreadings) -> dict[int, Verdict]:
    """Of each finished attempt, by the frame at which it starts."""
    attempts, recording = followed.attempts, followed.recording

    def verdict(place: int) -> Verdict:
        word = followed.reference.variants[attempts[place].word]
        contest = misreadings.contest(recording.model, recording.fits, attempts, place, word)
        others = fits_around(attempts, place)
        return misreadings.judge(contest, attempts[place], others, is_alone=not others)

    places = [place for place, attempt in enumerate(attempts) if attempt.finished]
    starts = (attempts[place].start for place in places)
    return dict(zip(starts, map_threads(verdict, places), strict=True))


def _part(
    phones: Sequence[Phone],
    phone_scores: Sequence[float],
    score: float,
    verdict: Verdict,
    standard: _Standard,
) -> _Part:
    is_misread, expected = standard.is_misread(verdict), tuple(p.phone for p in phones)
    is_correct = not is_misread and score >= (standard.least_score or 0)
    # What was said, and the scores, do not depend on the teacher's strictness.
    said = verdict.said if STANDARDS["strict"].is_misread(verdict) else expected
    highest = _HIGHEST_MISREAD if STANDARDS["normal"].is_misread(verdict) else inf
    in_place = [heard or None for phone, heard in align_words(expected, said) if phone]
    marked = []
    for phone, own, heard in zip(phones, phone_scores, in_place, strict=True):
        capped = own if heard == phone.phone else min(own, highest)
        marked.append(replace(phone, said=heard, score=_per_cent(capped)))
    spelling = None if said == expected else verdict.spelling
    return _Part(marked, min(score, highest), is_correct, is_misread, said, spelling)


def _unread(followed: Followed, word: int) -> _Part:
    return _Part([replace(phone, score=0.0) for phone in followed.phones(word)])


def _word(reference: Reference, token: int, parts: Sequence[_Part]) -> Word:
    word = replace(
        joined(reference, token, [part.phones for part in parts]),
        said=tuple(phone for part in parts for phone in part.said),
        said_text=None if parts[1:] else parts[0].spelling,
        misread=any(part.is_misread for part in parts),
    )
    if word.start is None:
        return replace(word, status="skipped", score=0.0)
    return replace(
        word,
        status="correct" if all(part.is_correct for part in parts) else "mispronounced",
        score=_per_cent(fmean(part.score for part in parts)),
    )


def _tried_one_more(followed: Followed) -> bool:
    """Whether the reader's last word was so wrong that it passed for other speech."""
    if not followed.read:
        return False
    last = followed.read[max(followed.read)]
    rest = [attempt for attempt in followed.attempts if attempt.start >= last.end]
    if not rest or rest[0].word != OTHER_SPEECH:
        return False
    start, end = followed.span(rest[0])
    is_soon = start - followed.span(last)[1] <= _NEXT_WORD_WITHIN
    return is_soon and 0.15 <= end - start <= _LONGEST_WORD


def _per_cent(share: float) -> float:
    return max(round(100 * share, 1), _LOWEST_SPOKEN)


def _rate(count: float, seconds: Seconds) -> float:
    return round(count / seconds, 1) if seconds else 0.0
