"""The aligner behind `align` and `assess`, the speaking-rate steps and the report."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import inf

from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.jit import map_threads
from childasr.model.alignment.anchors import Cut, find_cuts
from childasr.model.alignment.edges import trimmed
from childasr.model.alignment.following import Attempt, final_attempts, follow, is_within_reach
from childasr.model.alignment.graph import ALIGNING, FORCED, OTHER_SPEECH, Costs
from childasr.model.alignment.recording import FramedRecording, frame_recording
from childasr.model.model import Model
from childasr.model.spans import Alignment, Span
from childasr.search.transcript import Variants, least_frames

_SKIPPED_PASSAGE = {"skip": 400.0, "further_skip": 30.0}


def align(
    model: Model,
    waveform: Float[Tensor, " sample"],
    words: Sequence[str],
    *,
    as_trained: bool = False,
) -> Alignment:
    """The times that `childasr align` gives. In a chapter, words that were not read are left out.

    With `as_trained`, every frame belongs to a word or a pause, and no word's edges are trimmed.
    Only such durations compare with the model's own duration statistics.
    """
    variants = model.variants(words)
    if as_trained:
        features = model.features(waveform, keep_silence=True)
        attempts = follow(model, features, variants, FORCED)
        if attempts is None:
            raise InputError(f"The recording is too short for {len(words)} words. Check the text.")
        times = model.boundary_times(len(features)).tolist()
    else:
        recording = frame_recording(model, waveform, "the recording")
        attempts, times = follow_text(recording, variants, ALIGNING, len(words))
        if words and not attempts:
            raise InputError("The text is nowhere in the recording. Check that it holds speech.")
    read, names = final_attempts(attempts).values(), model.tying.phones
    return Alignment(
        [Span(words[attempt.word], times[attempt.start], times[attempt.end]) for attempt in read],
        [Span(names[s.phone], times[s.start], times[s.end]) for a in read for s in a.sounds],
    )


def follow_text(
    recording: FramedRecording, words: Sequence[Variants], costs: Costs, written_words: int
) -> tuple[list[Attempt], list[Seconds]]:
    """The attempts at a text of any length, and the frames' times with the words' edges trimmed.

    `written_words` is the count that a message gives, in which `21st` is one word.
    """
    model, features = recording.model, recording.features
    if 0 < len(features) < least_frames(words, model.tying):
        raise InputError(
            f"{recording.name}: lasts {recording.duration:.2f} s, which is too short for "
            f"{written_words:,} words. Check that text and audio match."
        )
    cuts = [Cut(0, 0), Cut(len(features), len(words))]
    if words and not is_within_reach(model, len(features), words):
        cuts = find_cuts(model, features, recording.pieces, words)
        # In a chapter, a passage that was not read must not be squeezed in beside the rest.
        costs = costs if costs.skip < inf else replace(costs, **_SKIPPED_PASSAGE)

    def within_reach(start: Cut, end: Cut) -> bool:
        return is_within_reach(model, end.frame - start.frame, words[start.word : end.word])

    @cache
    def between(ends: tuple[Cut, Cut]) -> list[Attempt]:
        start, end = ends
        frames, text = features[start.frame : end.frame], words[start.word : end.word]
        return (follow(model, frames, text, costs, *start) or []) if within_reach(*ends) else []

    def search(cuts: list[Cut]) -> list[Attempt]:
        return [*itertools.chain(*map_threads(between, [*itertools.pairwise(cuts)]))]

    # If a word next to an anchor is not found, the anchor is dropped and the span aligned again.
    read, trusted = {attempt.word for attempt in search(cuts) if attempt.finished}, cuts[:1]
    for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
        if read.issuperset(range(before.word, after.word)) or not within_reach(trusted[-1], after):
            trusted.append(cut)
    attempts = search([*trusted, cuts[-1]])
    spoken = [attempt.boundaries for attempt in attempts if attempt.word != OTHER_SPEECH]
    other = [attempt.boundaries for attempt in attempts if attempt.word == OTHER_SPEECH]
    return attempts, trimmed(recording.times, recording.powers, spoken, other)
