"""Running one recogniser over the children, and keeping what it heard."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypedDict

from benchmarks.corpus import RATE, corpus
from benchmarks.peers.timing import timed
from benchmarks.recognisers.entrants import Listener
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.files import write_whole


class Heard(TypedDict):
    texts: dict[str, str]
    seconds: float
    """Processor time, without loading."""
    audio_seconds: float


def children(stride: int) -> list[Utterance]:
    """Every so-many-th utterance of the test children."""
    return [utterance for utterance in corpus().test if utterance.is_child][::stride]


def hear(start: Callable[[], Listener], utterances: Sequence[Utterance], kept: Path) -> Heard:
    """Read from `kept`, if an earlier run left it."""
    if kept.exists():
        return json.loads(kept.read_bytes())
    listen, heard = start(), Heard(texts={}, seconds=0.0, audio_seconds=0.0)
    listen([utterances[0].audio.load(RATE)])
    for own in by_speaker(utterances).values():
        waveforms = [utterance.audio.load(RATE) for utterance in own]
        seconds, texts = timed(partial(listen, waveforms))
        heard["texts"] |= {u.id: text for u, text in zip(own, texts, strict=True)}
        heard["seconds"] += seconds
        heard["audio_seconds"] += sum(map(len, waveforms)) / RATE
    write_whole(kept, json.dumps(heard, indent=1))
    return heard
