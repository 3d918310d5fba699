"""Simulated conversations of dev or test speakers, by other code than that which training uses.

A child and an adult take turns in one recorded room, with gaps from -0.3 to 1 s.
"""

import csv
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.signal
import torch

from benchmarks.corpus import RATE, corpus
from benchmarks.shipped.sets import PARTS, folder_of, recordings
from childasr.audio.sources import AudioFile, AudioSamples, find_recordings
from childasr.corpus import Utterance
from childasr.corpus.utterance import by_speaker

_TURNS_EACH, _GAPS, _MOST_WORDS = 3, (-0.3, 1.0), 16
_LEVELS_DB, _HISS_BELOW_DB, _SPEECH_DB, _HOP = 6.0, 35.0, 28.0, RATE // 50


class Turn(NamedTuple):
    alone: Utterance
    """In the same room."""
    role: str
    start: float
    end: float


class Talk(NamedTuple):
    whole: Utterance
    """Its speaker and age are the child's, and its sex is the adult's."""
    turns: list[Turn]


def learners(part: str) -> list[Talk]:
    """Each child of speechocean762. Half of the adults are women, and half are LibriSpeech's."""
    groups = [
        list(by_speaker(u for u in speech if u.sex == sex and len(u.words) <= _MOST_WORDS).values())
        for speech in (
            [u for u in getattr(corpus(), part) if u.is_adult],
            recordings("librispeech", part).utterances,
        )
        for sex in "fm"
    ]
    children = by_speaker(recordings("children", part).utterances).values()
    children = sorted(children, key=lambda said: said[0].age)
    adults = (groups[n % 4][n // 4 % len(groups[n % 4])] for n in range(len(children)))
    return [talk(*pair, part, n) for n, pair in enumerate(zip(children, adults, strict=True))]


def natives(part: str) -> list[Talk]:
    """The child of the stories, with readers of the accents' passage in place of a partner.

    Their turns are cut at fixed times, so these conversations have no transcript.
    """
    with (folder_of("CHILDASR_ACCENTS") / "speakers.csv").open() as file:
        sexes = {row["name"]: row["sex"][0] for row in csv.DictReader(file)}
    readers, clips = recordings("accents", part).utterances, recordings("stories", part).utterances
    by_sex = ([u for u in readers if sexes[u.id] == sex][:4] for sex in "fm")
    talks = []
    for number, reader in enumerate(u for pair in zip(*by_sex, strict=False) for u in pair):
        parts = reader.audio.load(RATE)[2 * RATE :].split(int(2.5 * RATE))[:_TURNS_EACH]
        reader = replace(reader, words=(), sex=sexes[reader.id])
        said = [replace(reader, audio=AudioSamples(samples, RATE)) for samples in parts]
        talks.append(talk(clips[number::8], said, part, 1000 + number))
    return talks


def talk(child: Sequence[Utterance], adult: Sequence[Utterance], part: str, number: int) -> Talk:
    random = np.random.default_rng([PARTS.index(part), number])
    rooms = find_recordings(folder_of("CHILDASR_ROOMS"))[part == "dev" :: 3]
    response = AudioFile(rooms[number % len(rooms)]).load(RATE).numpy()
    response = response[np.abs(response).argmax() :]
    voices = [
        [(said[n], role, gain) for n in np.resize(random.permutation(len(said)), _TURNS_EACH)]
        for said, role in ((child, "child"), (adult, "adult"))
        for gain in [10 ** (random.uniform(-_LEVELS_DB, 0) / 20)]
    ][:: random.choice([-1, 1])]

    def heard(samples: np.ndarray) -> AudioSamples:
        hiss = random.standard_normal(len(samples)) * 10 ** (-_HISS_BELOW_DB / 20)
        return AudioSamples(torch.from_numpy(0.05 * (samples + hiss)).float(), RATE)

    turns, mixed, start, margin = [], np.zeros(0), 0.5, RATE // 2
    for utterance, role, gain in (turn for pair in zip(*voices, strict=True) for turn in pair):
        dry, seconds = _trimmed(utterance.audio.load(RATE).numpy())
        wet = scipy.signal.fftconvolve(np.pad(dry, (0, margin)), response)[: len(dry) + margin]
        wet *= gain / wet[: len(dry)].std()
        first = round(start * RATE) - 5 * _HOP
        mixed = np.pad(mixed, (0, max(first + len(wet) - len(mixed), 0)))
        mixed[first : first + len(wet)] += wet
        alone = replace(
            utterance, id=f"{number}_{len(turns)}", audio=heard(np.pad(wet, (margin, 0)))
        )
        turns.append(Turn(alone, role, start, start + seconds))
        start += seconds + random.uniform(*_GAPS)
    words = tuple(word for turn in turns for word in turn.alone.words)
    whole = replace(child[0], id=str(number), audio=heard(mixed), words=words, sex=adult[0].sex)
    return Talk(whole, turns)


def _trimmed(samples: np.ndarray) -> tuple[np.ndarray, float]:
    """The speech with five hops on each side, and its seconds. A click is too short to count."""
    power = scipy.signal.medfilt(samples[: len(samples) // _HOP * _HOP].reshape(-1, _HOP).var(1), 5)
    least = max(power.max() * 10 ** (-_SPEECH_DB / 10), 4 * np.percentile(power, 5))
    first, last = np.flatnonzero(power >= min(least, power.max() / 10))[[0, -1]]
    padded = np.pad(samples, 6 * _HOP)
    return padded[(first + 1) * _HOP : (last + 12) * _HOP], (last + 1 - first) * _HOP / RATE
