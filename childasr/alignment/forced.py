"""Which words of a text `align` gives times to.

A GMM-HMM places boundaries best, but a network knows better what was said. So a model that is
unsure can ask another which words were read, and then aligns just those.
"""

from collections.abc import Callable

import numpy as np

from childasr.alignment.aligner import follow_text
from childasr.alignment.extent import match_log_odds, without_closing_talk
from childasr.alignment.following import final_attempts
from childasr.alignment.graph import ALIGNING, EVERY_WORD, OTHER_SPEECH
from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference, windows_of
from childasr.alignment.spoken_forms import chosen
from childasr.alignment.words import Followed

# Log odds, chosen on dev: those that make a match, those that need no second opinion if every word
# was found, and the most that either opinion counts for.
_MATCH, _SURE, _STRONGEST = 0.3, 3.0, 8.0


def forced_alignment(
    recording: FramedRecording,
    script: Reference,
    second_opinion: Callable[[FramedRecording], FramedRecording] | None = None,
) -> Followed | None:
    """None if there is no speech. `second_opinion` frames the recording with another model."""
    script = chosen(recording, script, ALIGNING)
    followed, log_odds = _followed(recording, script)
    if not followed.attempts:
        return None
    if second_opinion and (log_odds < _SURE or len(followed.read) < len(script.variants)):
        other, other_log_odds = _followed(second_opinion(recording), script)
        log_odds = float(np.clip([log_odds, other_log_odds], -_STRONGEST, _STRONGEST).mean())
        if min(log_odds, other_log_odds) >= _MATCH and other.read.keys() != followed.read.keys():
            followed = _only(recording, script, list(other.read)) or followed
    return followed if log_odds >= _MATCH else Followed(recording, script, [], matches_text=False)


def _followed(recording: FramedRecording, script: Reference) -> tuple[Followed, float]:
    attempts = follow_text(recording, script.variants, ALIGNING, script.windows)
    followed = Followed(
        recording, script, without_closing_talk(recording, attempts, len(script.variants))
    )
    return followed, match_log_odds(attempts, script.variants)


def _only(recording: FramedRecording, script: Reference, words: list[int]) -> Followed | None:
    windows = windows_of([script.said[script.tokens[word]][0] for word in words])
    variants = [script.variants[word] for word in words]
    attempts = follow_text(recording, variants, EVERY_WORD, windows)
    renumbered = [a if a.word == OTHER_SPEECH else a._replace(word=words[a.word]) for a in attempts]
    return Followed(recording, script, renumbered) if final_attempts(attempts) else None
