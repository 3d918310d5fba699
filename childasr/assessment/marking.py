"""From the attempts at a text to what happened to each word, and to the reader's time."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from math import inf
from statistics import fmean
from typing import Literal, NamedTuple

from childasr.alignment.graph import OTHER_SPEECH
from childasr.alignment.reference import Reference
from childasr.alignment.words import Followed, joined
from childasr.assessment import goodness
from childasr.assessment.misreading import Misreadings, Verdict, fits_around
from childasr.assessment.patterns import patterns_of
from childasr.assessment.rules import STALL, rate
from childasr.audio import Seconds
from childasr.language.lexicon import Pronunciation, is_vowel
from childasr.results import Assessment, Insertion, Pause, Phone, Strictness, Word
from childasr.runtime.jit import map_threads

_SHORTEST_PAUSE: Seconds = 0.25
# Only what was not read scores 0.
_LOWEST_SPOKEN = 1.0
# A misread word scores at most this, and so does a phone that was said as another.
_HIGHEST_MISREAD = 0.6
# In a timed test, a reader who stops within so many words of the end has finished.
_LOST_ENDING = 3


class _Standard(NamedTuple):
    log_odds: float
    """Above these, a word is misread."""
    least_score: float | None
    """Below this, it is mispronounced even if not misread. None is the model's own threshold."""

    def is_misread(self, verdict: Verdict) -> bool:
        return verdict.log_odds > self.log_odds


# These were chosen on dev.
STANDARDS: dict[Strictness, _Standard] = {
    "lenient": _Standard(3.5, 0.0),
    "normal": _Standard(1.75, 0.5),
    "strict": _Standard(0.0, None),
}


class _Part(NamedTuple):
    """One spoken word of a written one."""

    phones: list[Phone]
    score: float = 0.0
    is_correct: bool = False
    is_misread: bool = False
    said: Pronunciation = ()
    spelling: str | None = None


def marked(
    whole: Followed, misreadings: Misreadings, strictness: Strictness, limit: Seconds | None
) -> Assessment:
    """What is read within the `limit` of the first word. `rules.counted` adds the counts."""
    followed = _within(whole, limit)
    reference, read, model = followed.reference, followed.read, followed.recording.model
    verdicts, standard = _verdicts(followed, misreadings), STANDARDS[strictness]
    scores = goodness.score(followed)
    # The fixed rule finds few misreadings, so without a detector a low score must serve.
    has_detector = bool(model.calibration and model.calibration.detector)
    if standard.least_score is None or (standard.least_score and not has_detector):
        standard = standard._replace(least_score=scores.least_correct)
    scored = zip(read.items(), scores.phones, scores.words, strict=True)
    parts = {
        word: _part(followed.phones(word), by_phone, score, verdicts[attempt.start], standard)
        for (word, attempt), by_phone, score in scored
    }
    correct = {word for word, part in parts.items() if part.is_correct}
    misread = {frame for frame, verdict in verdicts.items() if standard.is_misread(verdict)}
    insertions = list(_insertions(followed, misread, correct))
    # What an adult read before the reader began was a model, and no help.
    began = next((n for n, attempt in enumerate(followed.attempts) if attempt.finished), 0)
    began += bool(began) and followed.attempts[began - 1].word > followed.attempts[began].word
    told = {
        reference.tokens[attempt.word]
        for attempt in followed.attempts[max(began - 1, 0) :]
        if attempt.is_adult and attempt.word != OTHER_SPEECH
        if not (attempt.word in correct and read[attempt.word].start < attempt.start)
    }
    reached = max(followed.tokens_reached, max(told, default=-1) + 1)

    spans = [followed.span(attempt) for attempt in read.values()]
    start, end = (spans[0][0], spans[-1][1]) if spans else (0.0, 0.0)
    speech = sorted([*spans, *((extra.start, extra.end) for extra in insertions)])
    gaps = [Pause(before[1], after[0]) for before, after in itertools.pairwise(speech)]
    left, close = (
        len(reference.texts) - reached,
        min(followed.recording.duration, start + (limit or inf)),
    )
    if tellings := [extra.end for extra in insertions if extra.role and extra.text and spans]:
        end = max(end, *tellings)
    # An examiner would give each of the words that are left, so no stall lasts longer.
    stall = min(_stall(insertions, end, close), STALL * left) if spans else 0.0
    talk = sum(
        i.end - i.start for i in insertions if i.role and not i.text and start < i.start < end
    )
    seconds = end + stall - start - talk
    if limit and spans:
        has_finished = len(read) == len(whole.read) and left <= min(_LOST_ENDING, reached / 3)
        seconds = end - start - talk if has_finished else close - start

    words = []
    for token, spoken in enumerate(reference.spoken_words):
        word = _word(reference, token, [parts.get(w) or _unread(followed, w) for w in spoken])
        word = replace(word, reached=token < reached, miscue="told" if token in told else None)
        is_stuck = stall and token == reached
        words.append(replace(word, reached=True, miscue="hesitation") if is_stuck else word)
    phones = [phone for part in parts.values() for phone in part.phones]
    consonants = [phone.said == phone.phone for phone in phones if not is_vowel(phone.phone)]
    return Assessment(
        tuple(words),
        followed.recording.duration,
        score=round(100 * scores.whole * len(read) / len(reference.tokens), 1),
        insertions=tuple(insertions),
        pauses=tuple(g for g in gaps if start <= g.start <= g.end - _SHORTEST_PAUSE < end),
        words_correct_per_minute=0.0,
        words_per_minute=0.0,
        syllables_per_second=rate(len(phones) - len(consonants), sum(b - a for a, b in spans)),
        matches_text=bool(read or told),
        seconds=round(float(seconds), 4),
        fluency=None if scores.fluency is None else _per_cent(scores.fluency),
        prosody=None if scores.prosody is None else _per_cent(scores.prosody),
        calibrated=model.calibration is not None,
        strictness=strictness,
        consonants_correct=rate(100 * sum(consonants), len(consonants)) if consonants else None,
    )


def _within(followed: Followed, seconds: Seconds | None) -> Followed:
    """The clock starts with the first word, and a word counts if it ends in time."""
    if seconds is None or not followed.read:
        return followed
    end = followed.span(next(iter(followed.read.values())))[0] + seconds
    return replace(followed, attempts=[a for a in followed.attempts if followed.span(a)[1] <= end])


def _stall(insertions: Sequence[Insertion], end: Seconds, close: Seconds) -> Seconds:
    """From the last word to the end of the last long silence before an adult speaks, if any."""
    stall, quiet = 0.0, end
    for extra in (extra for extra in insertions if extra.start >= end):
        stall = extra.start - end if extra.start - quiet >= STALL else stall
        if extra.role:
            return stall
        quiet = quiet if extra.text else extra.end
    return close - end if close - quiet >= STALL else stall


def _verdicts(followed: Followed, misreadings: Misreadings) -> dict[int, Verdict]:
    """Of each finished attempt, by the frame at which it starts."""
    attempts, recording = followed.attempts, followed.recording

    def verdict(place: int) -> Verdict:
        word = followed.reference.variants[attempts[place].word]
        contest = misreadings.contest(recording.model, recording.evidence, attempts, place, word)
        others = fits_around(attempts, place)
        return misreadings.judge(contest, attempts[place], others, is_alone=not others)

    places = [place for place, attempt in enumerate(attempts) if attempt.finished]
    starts = (attempts[place].start for place in places)
    return dict(zip(starts, map_threads(verdict, places), strict=True))


def _insertions(
    followed: Followed, misread: Collection[int], correct: Collection[int]
) -> Iterator[Insertion]:
    """`misread` has the first frames of attempts, and `correct` the spoken words that end so."""
    reference, read = followed.reference, followed.read
    kind: Literal["repetition", "false_start", "out_of_order", "other"]
    for attempt in followed.attempts:
        if attempt is read.get(word := attempt.word):
            continue
        text = None if word == OTHER_SPEECH else reference.texts[reference.tokens[word]]
        if word == OTHER_SPEECH or attempt.is_adult:
            kind, is_wrong = "other", False
        elif attempt.finished:
            kind, is_wrong = (
                "repetition" if word in read else "out_of_order",
                attempt.start in misread,
            )
        else:
            kind, is_wrong = "false_start", attempt.edits > 0
        put_right = is_wrong and word in correct and read[word].start > attempt.start
        role: Literal["adult"] | None = "adult" if attempt.is_adult else None
        yield Insertion(kind, text, *followed.span(attempt), self_correction=put_right, role=role)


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
    highest = _HIGHEST_MISREAD if STANDARDS["normal"].is_misread(verdict) else inf
    changes, judged = patterns_of(expected, verdict.said), []
    for phone, own, (heard, pattern) in zip(phones, phone_scores, changes, strict=True):
        capped = own if heard == phone.phone else min(own, highest)
        judged.append(replace(phone, said=heard, pattern=pattern, score=_per_cent(capped)))
    spelling = None if verdict.said == expected else verdict.spelling
    return _Part(judged, min(score, highest), is_correct, is_misread, verdict.said, spelling)


def _unread(followed: Followed, word: int) -> _Part:
    return _Part([replace(phone, score=0.0) for phone in followed.phones(word)])


def _word(reference: Reference, token: int, parts: Sequence[_Part]) -> Word:
    word, misread = (
        joined(reference, token, [p.phones for p in parts]),
        any(p.is_misread for p in parts),
    )
    word = replace(
        word,
        said=tuple(phone for part in parts for phone in part.said),
        said_text=None if parts[1:] else parts[0].spelling,
        misread=misread,
        patterns=tuple(dict.fromkeys(phone.pattern for phone in word.phones if phone.pattern)),
    )
    if word.start is None:
        return replace(word, status="skipped", score=0.0, unclear=False)
    unclear = not (misread or all(part.is_correct for part in parts))
    return replace(word, unclear=unclear, score=_per_cent(fmean(part.score for part in parts)))


def _per_cent(share: float) -> float:
    return max(round(100 * share, 1), _LOWEST_SPOKEN)
