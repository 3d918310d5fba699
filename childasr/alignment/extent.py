"""For `align`: how much of what its search found is a reading of this text, if any of it is."""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean, median

import numpy as np

from childasr.alignment.following import FAIR_FIT, Attempt, final_attempts
from childasr.alignment.graph import OTHER_SPEECH
from childasr.alignment.recording import FramedRecording
from childasr.audio import Seconds
from childasr.search.transcript import Variants

_PHRASE_PAUSE: Seconds = 0.3
# After a skip of `_LEAP` words, a run shorter than `_FIRM_RUN` is treated as a false match. Amid
# other talk, so is a run shorter than half of any skip.
_LEAP, _FIRM_RUN = 15, 6
# A last phrase that fits so much worse than the others may be talk.
_WORSE_THAN_USUAL = 4.0
# The weights of the evidence for a match were fitted on dev, for the shipped models together.
_WEIGHTS, _BIAS, _ENOUGH_PHONES = (3.1, 6.6, 2.0, -2.9, 2.1), -2.2, 30
# In a text of so few words, one that is misread is no sign of another text.
WORD_LIST_ITEM = 2


def match_log_odds(attempts: Sequence[Attempt], words: Sequence[Variants]) -> float:
    """That the attempts are a reading of the words, and not chance likenesses in other speech."""
    if not (read := final_attempts(attempts)) or len(words) <= WORD_LIST_ITEM:
        return math.inf if read else -math.inf
    return float(np.dot(_WEIGHTS, match_evidence(attempts, words))) + _BIAS


def match_evidence(attempts: Sequence[Attempt], words: Sequence[Variants]) -> tuple[float, ...]:
    """The phones' mean log posterior, which is their likelihood ratio against a free loop; their
    share of the speech and of the text; how often the reading jumps; and its longest run."""
    read = list(final_attempts(attempts).values())
    sounds = [sound for attempt in read for sound in attempt.sounds]
    numbers = [-1, *(attempt.word for attempt in read)]
    runs = [0]
    for attempt, before in zip(read, numbers, strict=False):
        runs.append(len(attempt.sounds) + runs[-1] * (attempt.word == before + 1))
    return (
        fmean(float(sound.log_posteriors[sound.phone]) for sound in sounds),
        sum(a.frames for a in attempts if a.word != OTHER_SPEECH) / sum(a.frames for a in attempts),
        min(len(sounds) / sum(len(next(iter(variants))) for variants in words), 1),
        fmean(word != before + 1 for before, word in itertools.pairwise(numbers)),
        math.log(min(max(runs), _ENOUGH_PHONES)),
    )


def without_closing_talk(
    recording: FramedRecording, attempts: Sequence[Attempt], words: int
) -> list[Attempt]:
    """Of a text of so many `words`, those that only turn up in talk after the reading become other
    speech."""
    phrases = _phrases(recording, attempts)
    readings = [number for number, phrase in enumerate(phrases) if _is_mostly_text(phrase)]
    if not readings:
        return list(attempts)
    # Talk seldom ends just where the text does. Elsewhere, the last phrase must fit as others do.
    fits = [fmean(s.fit for a in phrases[n] if a.finished for s in a.sounds) for n in readings]
    least = min(FAIR_FIT, median(fits) - _WORSE_THAN_USUAL)
    while fits.pop() < least and all(a.word != words - 1 for a in phrases[readings[-1]]):
        readings.pop()
    kept = list(itertools.chain(*phrases[: readings[-1] + 1]))
    read = list(final_attempts(kept).values())
    # From the end, so that words which were dropped do not vouch for those before them.
    for place in reversed(range(_FIRM_RUN, len(read))):
        if (run := len(read) - place) >= _FIRM_RUN:
            break
        leap, end = read[place].word - read[place - 1].word - 1, read[place - 1].end
        is_in_talk = any(a.word == OTHER_SPEECH for a in attempts if a.start >= end)
        if leap >= _LEAP or (is_in_talk and leap > 2 * run):
            kept, read = [attempt for attempt in kept if attempt.end <= end], read[:place]
    closing = _phrases(recording, attempts[len(kept) :])
    return [*kept, *map(_as_other_speech, closing)]


def _phrases(recording: FramedRecording, attempts: Sequence[Attempt]) -> list[list[Attempt]]:
    phrases: list[list[Attempt]] = []
    for attempt in attempts:
        ended = recording.times[phrases[-1][-1].end] if phrases else -np.inf
        if recording.times[attempt.start] - ended >= _PHRASE_PAUSE:
            phrases.append([])
        phrases[-1].append(attempt)
    return phrases


def _is_mostly_text(phrase: Sequence[Attempt]) -> bool:
    """Or firmly text for a while, before talk that follows with no pause."""
    words = [attempt for attempt in phrase if attempt.finished]
    frames = sum(a.frames for a in words if a.fit > FAIR_FIT or a is phrase[0])
    is_firm = any(
        b.word == a.word + 1 == c.word - 1 and a.end == b.start and b.end == c.start
        for a, b, c in zip(words, words[1:], words[2:], strict=False)
    )
    return is_firm or 2 * frames >= sum(attempt.frames for attempt in phrase)


def _as_other_speech(phrase: Sequence[Attempt]) -> Attempt:
    return Attempt(OTHER_SPEECH, [phrase[0].sounds[0]._replace(end=phrase[-1].end)], False)
