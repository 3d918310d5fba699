"""The aligner behind `align` and `assess`, the speaking-rate steps and the report."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from math import inf
from typing import NamedTuple

from jaxtyping import Float
from torch import Tensor

from childasr.alignment.anchors import Cut, find_cuts
from childasr.alignment.boundaries import refined
from childasr.alignment.following import Attempt, final_attempts, follow, is_within_reach
from childasr.alignment.graph import EVERY_WORD, FORCED, OTHER_SPEECH, Costs
from childasr.alignment.recording import FramedRecording, frame_recording
from childasr.audio import Seconds
from childasr.errors import InputError
from childasr.model.model import Model
from childasr.model.spans import Alignment, Span
from childasr.runtime.jit import map_threads
from childasr.search.transcript import Variants, is_optional, least_frames

_SKIPPED_PASSAGE = {"skip": 400.0, "further_skip": 30.0}


class Window(NamedTuple):
    """The words from this one up to the next window's are said within these times."""

    word: int
    start: Seconds
    end: Seconds


def align(
    model: Model,
    waveform: Float[Tensor, " sample"],
    words: Sequence[str],
    *,
    as_trained: bool = False,
) -> Alignment:
    """The times of words that were all read. Only in a chapter may a passage be left out.

    With `as_trained`, every frame belongs to a word or a pause, and no word's edges are trimmed.
    Only such durations compare with the model's own duration statistics.
    """
    variants = model.variants(words)
    too_short = InputError(f"The recording is too short for {len(words)} words. Check the text.")
    if as_trained:
        features = model.features(waveform, keep_silence=True)
        attempts = follow(model, features, variants, FORCED)
        if attempts is None:
            raise too_short
        times = model.boundary_times(len(features)).tolist()
    else:
        recording = frame_recording(model, waveform, "the recording")
        if 0 < len(recording.features) < least_frames(variants, model.tying):
            raise too_short
        attempts = follow_text(recording, variants, EVERY_WORD)
        times = times_of(recording, attempts)
        if words and not attempts:
            raise InputError("The text is nowhere in the recording. Check that it holds speech.")
    read, names = final_attempts(attempts).values(), model.tying.phones
    return Alignment(
        [Span(words[attempt.word], times[attempt.start], times[attempt.end]) for attempt in read],
        [Span(names[s.phone], times[s.start], times[s.end]) for a in read for s in a.sounds],
    )


def follow_text(
    recording: FramedRecording,
    words: Sequence[Variants],
    costs: Costs,
    windows: Sequence[Window] = (),
) -> list[Attempt]:
    """The attempts at a text of any length. Each of the `windows` is searched by itself."""
    if not windows:
        return _follow_whole(recording.model, recording.features, recording.pieces, words, costs)
    attempts, ends = list[Attempt](), [*(window.word for window in windows[1:]), len(words)]
    for (first, *times), end in zip(windows, ends, strict=True):
        frames = recording.frames_between(*times)
        found = _follow_whole(recording.model, *recording.excerpt(frames), words[first:end], costs)
        attempts += (attempt.shifted(frames.start, first) for attempt in found)
    return attempts


def _follow_whole(
    model: Model,
    features: Float[Tensor, "frame feature"],
    pieces: Sequence[slice],
    words: Sequence[Variants],
    costs: Costs,
) -> list[Attempt]:
    cuts = [Cut(0, 0), last := Cut(len(features), len(words))]
    if words and not is_within_reach(model, len(features), words):
        cuts = find_cuts(model, features, pieces, words)
        # In a chapter, a passage that was not read must not be squeezed in beside the rest.
        costs = costs if costs.skip < inf else replace(costs, **_SKIPPED_PASSAGE)

    def within_reach(start: Cut, end: Cut) -> bool:
        return is_within_reach(model, end.frame - start.frame, words[start.word : end.word])

    @cache
    def between(ends: tuple[Cut, Cut]) -> list[Attempt]:
        start, end = ends
        allowed = costs if end == last else replace(costs, stop=inf)
        # The reader may have stopped or begun anywhere, so the words next to the anchor are kept.
        while not within_reach(start, end) and (spare := (end.word - start.word) // 4):
            if ends[1] == last:
                end = end._replace(word=end.word - spare)
            elif start.frame == 0:
                start = start._replace(word=start.word + spare)
            else:
                return []
        frames, text = features[start.frame : end.frame], words[start.word : end.word]
        return follow(model, frames, text, allowed, *start) or []

    def search(cuts: list[Cut]) -> list[Attempt]:
        return [*itertools.chain(*map_threads(between, [*itertools.pairwise(cuts)]))]

    # If a word next to an anchor is not found, the anchor is dropped and the span aligned again.
    read, trusted = {attempt.word for attempt in search(cuts) if attempt.finished}, cuts[:1]
    read |= {word for word, variants in enumerate(words) if is_optional(variants)}
    for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
        if read.issuperset(range(before.word, after.word)) or not within_reach(trusted[-1], after):
            trusted.append(cut)
    return search([*trusted, last])


def times_of(recording: FramedRecording, attempts: Sequence[Attempt]) -> list[Seconds]:
    """At which each frame starts, and the last ends, with the phones' boundaries refined."""
    spoken = [attempt.boundaries for attempt in attempts if attempt.word != OTHER_SPEECH]
    other = [attempt.boundaries for attempt in attempts if attempt.word == OTHER_SPEECH]
    return refined(recording.times, recording.levels, spoken, other)
