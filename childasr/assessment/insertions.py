"""Speech that is no part of the text as it was finally read, and which of it was put right."""

from collections.abc import Collection
from statistics import fmean
from typing import Literal

from childasr.alignment.following import follow
from childasr.alignment.graph import ANYHOW, OTHER_SPEECH
from childasr.alignment.words import Followed
from childasr.audio import Seconds
from childasr.results import Insertion

# Other speech that is briefer than this is a breath or a click, and longer than this no one word.
_SHORTEST: Seconds = 0.1
_LONGEST_WORD: Seconds = 1.5
# A false start with a phone that fits worse than this began as another word.
_WRONG_PHONE_FIT = -6.0
# Other speech is a try at a word if this share of the word's phones fit it.
_LIKENESS = 0.6


def insertions_of(
    followed: Followed, misread: Collection[int], correct: Collection[int]
) -> list[Insertion]:
    """`misread` has the first frames of attempts, and `correct` the spoken words that end so."""
    reference, read, insertions = followed.reference, followed.read, list[Insertion]()
    kind: Literal["repetition", "false_start", "out_of_order", "other"]
    for place, attempt in enumerate(followed.attempts):
        (start, end), meant = followed.span(attempt), attempt.word
        if attempt is read.get(meant) or (meant == OTHER_SPEECH and end - start < _SHORTEST):
            continue
        if meant == OTHER_SPEECH:
            kind, text = "other", None
            meant = _word_tried(followed, place) if end - start <= _LONGEST_WORD else OTHER_SPEECH
            is_wrong = True
        elif attempt.finished:
            kind = "repetition" if meant in read else "out_of_order"
            text, is_wrong = reference.texts[reference.tokens[meant]], attempt.start in misread
        else:
            kind, text = "false_start", reference.texts[reference.tokens[meant]]
            is_wrong = min(sound.fit for sound in attempt.sounds) < _WRONG_PHONE_FIT
        put_right = is_wrong and meant in correct and read[meant].start > attempt.start
        # The part of a wrong try that is least like the word passes for other speech.
        before = insertions[-1] if insertions and put_right else None
        follows_other = before and (before.kind, before.end) == ("other", start)
        if follows_other and end - insertions[-1].start <= _LONGEST_WORD:
            start = insertions.pop().start
        insertions.append(Insertion(kind, text, start, end, self_correction=put_right))
    return insertions


def _word_tried(followed: Followed, place: int) -> int:
    """The word that a stretch of other speech was meant to be, or else `OTHER_SPEECH`.

    Either it sounds like the word that follows it, or it stands in the place of a word, and the
    reader then goes on or back.
    """
    attempts, recording = followed.attempts, followed.recording
    if place + 1 == len(attempts) or (following := attempts[place + 1].word) == OTHER_SPEECH:
        return OTHER_SPEECH
    frames = recording.features[attempts[place].start : attempts[place].end]
    forced = follow(recording.model, frames, [followed.reference.variants[following]], ANYHOW)
    if forced and _LIKENESS <= fmean(sound.fit > 0 for sound in forced[0].sounds) < 1:
        return following
    if place and attempts[place - 1].finished and following != attempts[place - 1].word + 1:
        return attempts[place - 1].word + 1
    return OTHER_SPEECH
