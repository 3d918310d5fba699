"""From attempts in frames to what a user reads: words and phones in seconds, miscues and rates."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import mean
from typing import NamedTuple

from childasr.audio import Seconds
from childasr.model import Model
from childasr.model.alignment.following import Attempt, final_attempts
from childasr.model.alignment.graph import OTHER_SPEECH
from childasr.reading import goodness
from childasr.reading.results import Assessment, Insertion, Pause, Phone, Reading, Status, Word
from childasr.reading.vocabulary import Script
from childasr.text.lexicon import is_vowel

_SHORTEST_PAUSE: Seconds = 0.25
# Other speech that is briefer than this is a breath or a click.
_SHORTEST_INSERTION: Seconds = 0.1
# Only what was not read scores 0.
_LOWEST_SPOKEN = 1.0


class Followed(NamedTuple):
    model: Model
    """Adapted to the recording."""
    script: Script
    attempts: list[Attempt]
    times: list[Seconds]
    """At which each frame starts, and the last ends."""
    duration: Seconds


def aligned(followed: Followed) -> Reading:
    by_word = _phones(followed, final_attempts(followed.attempts))
    script = followed.script
    words = [_word(script.texts[t], [by_word[w] for w in spoken]) for t, spoken in _tokens(script)]
    return Reading(tuple(words), followed.duration)


def assessed(followed: Followed) -> Assessment:
    script, read = followed.script, final_attempts(followed.attempts)
    scores = goodness.score(followed.model, [attempt.sounds for attempt in read.values()])
    phone_scores = dict(zip(read, scores.phones, strict=True))
    word_scores = dict(zip(read, scores.words, strict=True))
    by_word = [
        [
            replace(p, score=_per_cent(phone_scores[w][i]) if w in read else 0.0)
            for i, p in enumerate(phones)
        ]
        for w, phones in enumerate(_phones(followed, read))
    ]
    words = []
    for token, spoken in _tokens(script):
        word = _word(script.texts[token], [by_word[w] for w in spoken])
        parts = [word_scores.get(w, 0.0) for w in spoken]
        status: Status = "correct" if min(parts) >= scores.least_correct else "mispronounced"
        if word.start is None:
            words.append(replace(word, status="skipped", score=0.0))
        else:
            words.append(replace(word, status=status, score=_per_cent(mean(parts))))

    spans = [_span(followed, attempt) for attempt in read.values()]
    start, end = (spans[0][0], spans[-1][1]) if spans else (0.0, 0.0)
    insertions = _insertions(followed, read)
    speech = sorted([*spans, *((extra.start, extra.end) for extra in insertions)])
    gaps = [Pause(before[1], after[0]) for before, after in itertools.pairwise(speech)]
    syllables = sum(is_vowel(phone.phone) for w in read for phone in by_word[w])
    statuses = [word.status for word in words]
    return Assessment(
        tuple(words),
        followed.duration,
        score=round(100 * scores.whole * len(read) / len(script.tokens), 1),
        insertions=tuple(insertions),
        pauses=tuple(g for g in gaps if start <= g.start <= g.end - _SHORTEST_PAUSE < end),
        words_correct_per_minute=_rate(60 * statuses.count("correct"), end - start),
        words_per_minute=_rate(60 * (len(words) - statuses.count("skipped")), end - start),
        syllables_per_second=_rate(syllables, sum(end - start for start, end in spans)),
    )


def _phones(followed: Followed, read: Mapping[int, Attempt]) -> list[list[Phone]]:
    """For each spoken word. One that was not read has those of its first pronunciation."""
    names, times = followed.model.tying.phones, followed.times
    return [
        [
            Phone(names[sound.phone], times[sound.start], times[sound.end])
            for sound in read[w].sounds
        ]
        if w in read
        else [Phone(phone, None, None) for phone in next(iter(variants))]
        for w, variants in enumerate(followed.script.variants)
    ]


def _tokens(script: Script) -> list[tuple[int, list[int]]]:
    groups = itertools.groupby(range(len(script.tokens)), script.tokens.__getitem__)
    return [(token, list(words)) for token, words in groups]


def _word(text: str, parts: Sequence[Sequence[Phone]]) -> Word:
    phones = tuple(itertools.chain(*parts))
    timed = [phone for phone in phones if phone.start is not None] or phones
    return Word(text, timed[0].start, timed[-1].end, phones)


def _insertions(followed: Followed, read: Mapping[int, Attempt]) -> list[Insertion]:
    script, insertions = followed.script, []
    for attempt in followed.attempts:
        start, end = _span(followed, attempt)
        if attempt.word == OTHER_SPEECH:
            if end - start >= _SHORTEST_INSERTION:
                insertions.append(Insertion("other", None, start, end))
        elif attempt is not read.get(attempt.word):
            text = script.texts[script.tokens[attempt.word]]
            if not attempt.finished:
                insertions.append(Insertion("false_start", text, start, end))
            elif attempt.word in read:
                insertions.append(Insertion("repetition", text, start, end))
            else:
                insertions.append(Insertion("out_of_order", text, start, end))
    return insertions


def _span(followed: Followed, attempt: Attempt) -> tuple[Seconds, Seconds]:
    return followed.times[attempt.start], followed.times[attempt.end]


def _per_cent(share: float) -> float:
    return max(round(100 * share, 1), _LOWEST_SPOKEN)


def _rate(count: float, seconds: Seconds) -> float:
    return round(count / seconds, 1) if seconds else 0.0
