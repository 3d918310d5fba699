"""One result for a recording whose channels hold different people."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from statistics import fmean
from typing import TypeVar

from torch import Tensor

from childasr.audio.sound import Voices
from childasr.results import Reading, Word

logger = logging.getLogger(__name__)

Result = TypeVar("Result", bound=Reading)


def best(work: Callable[[Tensor], Result], voices: Voices) -> Result:
    """The result from the channel that fits the text best."""
    results = [_on_channel(work(wave), channel) for channel, wave in voices.waveforms.items()]
    if not voices.are_several:
        return results[0]
    chosen = max(results, key=lambda result: _fit(result, voices))
    whose = {word.speaker for word in chosen.words}
    logger.warning(
        f"{voices.name}: its channels hold different people. Channel {chosen.words[0].channel} "
        f"fits {'the text' if None in whose else ', '.join(sorted(map(str, whose)))} best, and is "
        "used. --channel chooses another."
    )
    return chosen


def merged(
    work: Callable[[list[Tensor]], list[Reading]], recordings: Sequence[Voices]
) -> list[Reading]:
    """Each recording's words, in order of time. `work` takes one channel of all the recordings."""
    readings: list[list[Reading]] = [[] for _ in recordings]
    for channel in dict.fromkeys(channel for voices in recordings for channel in voices.waveforms):
        numbers = [n for n, voices in enumerate(recordings) if channel in voices.waveforms]
        waveforms = [recordings[number].waveforms[channel] for number in numbers]
        for number, reading in zip(numbers, work(waveforms), strict=True):
            readings[number].append(_on_channel(reading, channel))
    return list(map(_in_order, recordings, readings))


def _in_order(voices: Voices, readings: Sequence[Reading]) -> Reading:
    if not readings[1:]:
        return readings[0]
    logger.warning(
        f"{voices.name}: channels {' and '.join(map(str, voices.waveforms))} hold different "
        "people, so their words are merged in order of time. --channel chooses one."
    )
    words = (word for reading in readings for word in reading.words if not _is_leak(word, voices))
    return Reading(tuple(sorted(words, key=lambda word: word.start or 0)), readings[0].duration)


def _fit(reading: Reading, voices: Voices) -> float:
    """A voice that only leaks into a channel counts for little."""
    return fmean(
        (0.1 if _is_leak(word, voices) else 1.0) * ((word.confidence or 0) + (word.score or 0))
        for word in reading.words
    )


def _is_leak(word: Word, voices: Voices) -> bool:
    if not (voices.levels and word.channel) or word.start is None or word.end is None:
        return False
    return voices.levels.is_leak(word.channel - 1, word.start, word.end)


def _on_channel(reading: Result, channel: int | None) -> Result:
    if channel is None:
        return reading
    return replace(reading, words=tuple(replace(word, channel=channel) for word in reading.words))
