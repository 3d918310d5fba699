"""A whole recording and its whole transcript: which channel holds which speaker, and one result."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import TypeVar

from childasr.alignment.recording import FramedRecording
from childasr.alignment.reference import Reference
from childasr.assessment.marking import Rules
from childasr.audio.sound import Voices
from childasr.errors import InputError
from childasr.reading.reader import Reader
from childasr.results import Assessment, Reading, Word
from childasr.text.structured import Transcript
from childasr.transcription.transcriber import Transcriber

logger = logging.getLogger(__name__)

Result = TypeVar("Result", bound=Reading)


def scripts_to_align(reader: Reader, transcript: Transcript) -> list[Reference]:
    """Speakers who have times may overlap, so each is aligned alone. Others take turns."""
    scripts = [whole := reader.vocabulary.script_of(transcript)]
    if transcript.is_timed and len(transcript.speakers) > 1:
        scripts = [
            Reference.likeliest([token for token in whole.written if token.speaker == speaker])
            for speaker in transcript.speakers
        ]
    return [script for script in scripts if script.texts]


def script_to_assess(reader: Reader, transcript: Transcript) -> Reference:
    child = transcript.of_the_child()
    if child is not transcript:
        logger.warning(
            f"{transcript.place}: has several speakers, and {child.speakers[0]} is assessed. "
            "--tier chooses another."
        )
    return reader.vocabulary.script_of(child)


def align_voices(reader: Reader, voices: Voices, scripts: Sequence[Reference]) -> Reading:
    # One speaker or channel with nothing to align is no reason to give up the others.
    align = partial(reader.align, may_be_silent=bool(scripts[1:]) or voices.are_several)
    readings = [_best_voice(reader, align, voices, script) for script in scripts]
    words = sorted((w for reading in readings for w in reading.words), key=lambda w: w.line or 0)
    if 2 * sum(len(reading.words) for reading in readings if reading.matches_text) < len(words):
        return replace(readings[0], words=tuple(map(_untimed, words)), matches_text=False)
    if lost := [word.text for word in words if word.start is None]:
        logger.warning(
            f"{voices.name}: {len(lost):,} words were not found, and have no times. "
            f'The first is "{lost[0]}". Check that the text is what was read.'
        )
    return replace(readings[0], words=tuple(words), matches_text=True)


def assess_voices(reader: Reader, voices: Voices, script: Reference, rules: Rules) -> Assessment:
    return _best_voice(reader, partial(reader.assess, rules=rules), voices, script)


def transcribe_voices(transcriber: Transcriber, recordings: Sequence[Voices]) -> list[Reading]:
    """Recordings of the same people. The model adapts to each channel over all of them."""
    readings: list[list[Reading]] = [[] for _ in recordings]
    for channel in dict.fromkeys(channel for voices in recordings for channel in voices.waveforms):
        numbers = [n for n, voices in enumerate(recordings) if channel in voices.waveforms]
        waveforms = [recordings[number].waveforms[channel] for number in numbers]
        for number, reading in zip(numbers, transcriber(waveforms), strict=True):
            readings[number].append(_on_channel(reading, channel))
    return list(map(_merged, recordings, readings))


def check_transcribable(transcriber: Transcriber, voices: Voices) -> Voices:
    if voices.are_several and transcriber.alternatives:
        raise InputError(
            f"{voices.name}: its channels hold different people, who have no alternatives in "
            "common. Choose one with --channel."
        )
    return voices


def mismatch(name: str) -> str:
    """The message for a result whose `matches_text` is false."""
    return (
        f"{name}: is not a reading of its text, so no word has times or credit. "
        "Check that text and audio belong together."
    )


def _best_voice(
    reader: Reader,
    work: Callable[[FramedRecording, Reference], Result],
    voices: Voices,
    script: Reference,
) -> Result:
    """Where the channels hold different people, the result from the one that fits the text."""
    results = [
        _on_channel(work(reader.prepare(waveform, voices.name, script.windows), script), channel)
        for channel, waveform in voices.waveforms.items()
    ]
    if not voices.are_several:
        return results[0]
    best = max(results, key=lambda result: _fit(result, voices))
    whose = {word.speaker for word in best.words}
    logger.warning(
        f"{voices.name}: its channels hold different people. Channel {best.words[0].channel} fits "
        f"{'the text' if None in whose else ', '.join(sorted(map(str, whose)))} best, and is used. "
        "--channel chooses another."
    )
    return best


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


def _merged(voices: Voices, readings: Sequence[Reading]) -> Reading:
    if not readings[1:]:
        return readings[0]
    logger.warning(
        f"{voices.name}: channels {' and '.join(map(str, voices.waveforms))} hold different "
        "people, so their words are merged in order of time. --channel chooses one."
    )
    words = (word for reading in readings for word in reading.words if not _is_leak(word, voices))
    return Reading(tuple(sorted(words, key=lambda word: word.start or 0)), readings[0].duration)


def _untimed(word: Word) -> Word:
    phones = tuple(replace(p, start=None, end=None, confidence=None) for p in word.phones)
    word = replace(word, start=None, end=None, phones=phones, confidence=None)
    return replace(word, status="skipped", reached=False)
