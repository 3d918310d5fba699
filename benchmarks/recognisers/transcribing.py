"""Running one recogniser over some utterances, and keeping its hypotheses."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypedDict

from benchmarks.corpus import RATE
from benchmarks.peers.timing import timed
from benchmarks.recognisers.entrants import Transcriber
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.files import write_whole


class Transcripts(TypedDict):
    texts: dict[str, str]
    seconds: float
    """Processor time, without loading."""
    audio_seconds: float


def transcribe(
    start: Callable[[], Transcriber], utterances: Sequence[Utterance], kept: Path
) -> Transcripts:
    """Read from `kept`, if an earlier run left it."""
    if kept.exists():
        return json.loads(kept.read_bytes())
    transcriber, transcripts = start(), Transcripts(texts={}, seconds=0.0, audio_seconds=0.0)
    transcriber([utterances[0].audio.load(RATE)])
    for speaker in by_speaker(utterances).values():
        waveforms = [utterance.audio.load(RATE) for utterance in speaker]
        seconds, texts = timed(partial(transcriber, waveforms))
        transcripts["texts"] |= {u.id: text for u, text in zip(speaker, texts, strict=True)}
        transcripts["seconds"] += seconds
        transcripts["audio_seconds"] += sum(map(len, waveforms)) / RATE
    write_whole(kept, json.dumps(transcripts, indent=1))
    return transcripts
