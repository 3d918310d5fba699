"""Assessing one reading: find the attempts at the text, keep the reader's own, and mark them."""

from childasr.alignment import extent
from childasr.alignment.aligner import follow_text
from childasr.alignment.graph import ASSESSING
from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference
from childasr.alignment.spoken_forms import chosen
from childasr.alignment.words import Followed
from childasr.assessment.marking import Rules, assessed
from childasr.assessment.misreading import Misreadings
from childasr.results import Assessment

# The log odds above which a recording is a reading of its text, chosen on dev.
_MATCH = -1.0


def assess_recording(
    recording: FramedRecording, reference: Reference, misreadings: Misreadings, rules: Rules
) -> Assessment:
    reference = chosen(recording, reference, ASSESSING)
    words = reference.variants
    attempts = follow_text(recording, words, ASSESSING, reference.windows)
    attempts = extent.with_broken_words_whole(recording, attempts, words)
    attempts = extent.without_lower_voices(recording, attempts)
    matches = extent.match_log_odds(attempts, words) >= _MATCH
    attempts = extent.without_closing_talk(recording, attempts if matches else [], len(words))
    return assessed(Followed(recording, reference, attempts, matches), misreadings, rules)
