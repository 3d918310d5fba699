"""Which words of a text `align` gives times to.

A GMM-HMM places boundaries best, but a network knows better what was said. So a model that is
unsure can ask another which words were read, and then aligns just those.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from childasr.alignment.aligner import follow_text
from childasr.alignment.extent import match_log_odds, without_closing_talk
from childasr.alignment.following import final_attempts
from childasr.alignment.graph import ALIGNING, EVERY_WORD, OTHER_SPEECH
from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference, windows_of
from childasr.alignment.spoken_forms import chosen
from childasr.alignment.words import Followed, aligned
from childasr.results import Reading, Word
from childasr.text.structured import Transcript

logger = logging.getLogger(__name__)

# Log odds, chosen on dev: those that make a match, those that need no second opinion if every word
# was found, and the most that either opinion counts for.
_MATCH, _SURE, _STRONGEST = 0.3, 3.0, 8.0


def references_by_speaker(whole: Reference, transcript: Transcript) -> list[Reference]:
    """Speakers who have times may overlap, so each is aligned alone. Others take turns."""
    if not (transcript.is_timed and len(transcript.speakers) > 1):
        return [whole]
    references = (
        Reference.likeliest([token for token in whole.written if token.speaker == speaker])
        for speaker in transcript.speakers
    )
    return [reference for reference in references if reference.texts]


def join_speakers(readings: Sequence[Reading], name: str) -> Reading:
    """The recording is of its text if half of the words are of speakers who match theirs."""
    words = sorted((w for reading in readings for w in reading.words), key=lambda w: w.line or 0)
    if 2 * sum(len(reading.words) for reading in readings if reading.matches_text) < len(words):
        return replace(readings[0], words=tuple(map(_untimed, words)), matches_text=False)
    if lost := [word.text for word in words if word.start is None]:
        logger.warning(
            f"{name}: {len(lost):,} words were not found, and have no times. "
            f'The first is "{lost[0]}". Check that the text is what was read.'
        )
    return replace(readings[0], words=tuple(words), matches_text=True)


def align_recording(
    recording: FramedRecording,
    reference: Reference,
    second_opinion: Callable[[FramedRecording], FramedRecording | None] | None = None,
) -> Reading:
    """`matches_text` is None without speech. `second_opinion` frames it with another model."""
    reference = chosen(
        recording,
        reference,
        lambda words, windows: follow_text(recording, words, ALIGNING, windows),
    )
    followed, log_odds = _followed(recording, reference)
    if not followed.attempts:
        return replace(aligned(followed), matches_text=None)
    is_unsure = log_odds < _SURE or len(followed.read) < len(reference.variants)
    if is_unsure and second_opinion and (reframed := second_opinion(recording)):
        other, other_log_odds = _followed(reframed, reference)
        log_odds = float(np.clip([log_odds, other_log_odds], -_STRONGEST, _STRONGEST).mean())
        if min(log_odds, other_log_odds) >= _MATCH and other.read.keys() != followed.read.keys():
            followed = _only(recording, reference, list(other.read)) or followed
    return aligned(followed if log_odds >= _MATCH else Followed(recording, reference, [], False))


def _followed(recording: FramedRecording, reference: Reference) -> tuple[Followed, float]:
    attempts = follow_text(recording, reference.variants, ALIGNING, reference.windows)
    kept = without_closing_talk(recording, attempts, len(reference.variants))
    return Followed(recording, reference, kept), match_log_odds(attempts, reference.variants)


def _only(recording: FramedRecording, reference: Reference, words: list[int]) -> Followed | None:
    windows = windows_of([reference.said[reference.tokens[word]][0] for word in words])
    variants = [reference.variants[word] for word in words]
    attempts = follow_text(recording, variants, EVERY_WORD, windows)
    renumbered = [a if a.word == OTHER_SPEECH else a._replace(word=words[a.word]) for a in attempts]
    return Followed(recording, reference, renumbered) if final_attempts(attempts) else None


def _untimed(word: Word) -> Word:
    phones = tuple(replace(p, start=None, end=None, confidence=None) for p in word.phones)
    word = replace(word, start=None, end=None, phones=phones, confidence=None)
    return replace(word, status="skipped", reached=False)
