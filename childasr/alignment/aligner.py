"""The aligner behind `align` and `assess`, the speaking-rate steps and the report."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from math import inf
from typing import NamedTuple, TypeAlias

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


class Stretch(NamedTuple):
    """Frames and the words that belong with them."""

    start: Cut
    end: Cut
    is_first: bool = True
    is_last: bool = True
    is_in_chapter: bool = False


Search: TypeAlias = Callable[[Stretch], list[Attempt]]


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
    """The attempts at a text of any length, through the aligner's graph."""

    def search(stretch: Stretch) -> list[Attempt]:
        start, end, allowed = stretch.start, stretch.end, costs
        # In a chapter, a passage that was not read must not be squeezed in beside the rest.
        if stretch.is_in_chapter and costs.skip == inf:
            allowed = replace(costs, **_SKIPPED_PASSAGE)
        allowed = allowed if stretch.is_last else replace(allowed, stop=inf)
        frames, text = recording.features[start.frame : end.frame], words[start.word : end.word]
        return follow(recording.model, frames, text, allowed, *start) or []

    return search_text(recording, words, search, windows)


def search_text(
    recording: FramedRecording,
    words: Sequence[Variants],
    search: Search,
    windows: Sequence[Window] = (),
    is_own: Callable[[Attempt], bool] = lambda _: True,
) -> list[Attempt]:
    """`search` each of the `windows` by itself, in stretches that are short enough for it. A long
    one is cut only at words for which `is_own` holds."""
    if not windows:
        whole = Cut(0, 0), Cut(len(recording.features), len(words))
        return _search_between(recording, words, search, *whole, is_own)
    attempts, ends = list[Attempt](), [*(window.word for window in windows[1:]), len(words)]
    for (first, *times), end in zip(windows, ends, strict=True):
        frames = recording.frames_between(*times)
        window = Cut(frames.start, first), Cut(frames.stop, end)
        attempts += _search_between(recording, words, search, *window, is_own)
    return attempts


def _search_between(
    recording: FramedRecording,
    words: Sequence[Variants],
    search: Search,
    first: Cut,
    last: Cut,
    is_own: Callable[[Attempt], bool],
) -> list[Attempt]:
    def within_reach(start: Cut, end: Cut) -> bool:
        frames = end.frame - start.frame
        return is_within_reach(recording.model, frames, words[start.word : end.word])

    if first.word == last.word or within_reach(first, last):
        return search(Stretch(first, last))

    @cache
    def between(ends: tuple[Cut, Cut]) -> list[Attempt]:
        start, end = ends
        # The reader may have stopped or begun anywhere, so the words next to the anchor are kept.
        while not within_reach(start, end) and (spare := (end.word - start.word) // 4):
            if ends[1] == last:
                end = end._replace(word=end.word - spare)
            elif start.frame == first.frame:
                start = start._replace(word=start.word + spare)
            else:
                return []
        return search(Stretch(start, end, ends[0] == first, ends[1] == last, is_in_chapter=True))

    def along(cuts: list[Cut]) -> list[Attempt]:
        return [*itertools.chain(*map_threads(between, [*itertools.pairwise(cuts)]))]

    # If a word next to an anchor is not found, the anchor is dropped and the span aligned again.
    cuts = find_cuts(recording, words, first, last, is_own)
    read, trusted = {attempt.word for attempt in along(cuts) if attempt.finished}, cuts[:1]
    read |= {word for word in range(first.word, last.word) if is_optional(words[word])}
    for before, cut, after in zip(cuts, cuts[1:], cuts[2:], strict=False):
        if read.issuperset(range(before.word, after.word)) or not within_reach(trusted[-1], after):
            trusted.append(cut)
    return along([*trusted, last])


def times_of(recording: FramedRecording, attempts: Sequence[Attempt]) -> list[Seconds]:
    """At which each frame starts, and the last ends, with the phones' boundaries refined."""
    spoken = [attempt.boundaries for attempt in attempts if attempt.word != OTHER_SPEECH]
    other = [attempt.boundaries for attempt in attempts if attempt.word == OTHER_SPEECH]
    return refined(recording.times, recording.levels, spoken, other)
