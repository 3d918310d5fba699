"""Two domains that no shipped model has met, each divided by speaker. All of it is dev speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import torch
from scipy.signal import butter, hilbert, sosfilt

from benchmarks.shipped.sets import Recordings, recordings
from childasr.corpus import Utterance
from childasr.corpus.splits import first_seconds
from childasr.corpus.utterance import by_speaker

# Of children and of adults alike.
_SECONDS_GIVEN, _SECONDS_TESTED = 150, 170
_OVERDRIVE, _BAND, _SHIFT_HERTZ, _HISS_BELOW_DB = 0.4, (200, 5000), 500, 35


class Domain(NamedTuple):
    given: Sequence[Utterance]
    """To adapt on."""
    tested: Recordings


def hillenbrand() -> Domain:
    """Every third adult is tested. The others' words last about two minutes in all."""
    words = recordings("hillenbrand", "dev")
    speakers = list(by_speaker(u for u in words.utterances if u.is_adult).values())
    given = [u for number, said in enumerate(speakers) if number % 3 != 1 for u in said]
    tested = tuple(utterance for said in speakers[1::3] for utterance in said)
    return Domain(given, replace(words, name="hillenbrand_adults", utterances=tested))


def radio() -> Domain:
    """Five minutes, half children and half LibriSpeech, through a simulated radio."""
    given, tested = (
        tuple(replace(u, audio=_Radio(u, seed)) for seed, u in enumerate(utterances))
        for utterances in (sentences(0, _SECONDS_GIVEN), sentences(1, _SECONDS_TESTED))
    )
    return Domain(given, Recordings("radio", "dev", tested))


def other_speech() -> Recordings:
    """The radio's tested sentences, as they were recorded."""
    return Recordings("other_speech", "dev", sentences(1, _SECONDS_TESTED))


def sentences(half: int, seconds: float) -> tuple[Utterance, ...]:
    """So many seconds of every second child, and as many of every second adult."""
    chosen: list[Utterance] = []
    for name in ("children", "librispeech"):
        utterances = recordings(name, "dev").utterances
        speakers = list(by_speaker(utterances).values())[half::2]
        ids, _ = first_seconds(speakers, seconds)
        chosen += [utterance for utterance in utterances if utterance.id in ids]
    return tuple(chosen)


@dataclass(frozen=True)
class _Radio:
    """A mistuned single-sideband radio: overdriven, narrow, hissing, all frequencies shifted."""

    utterance: Utterance
    seed: int

    def load(self, sample_rate: int) -> torch.Tensor:
        samples = self.utterance.audio.load(sample_rate).numpy()
        samples = np.tanh(_OVERDRIVE * samples / samples.std())
        samples = sosfilt(butter(4, _BAND, "bandpass", fs=sample_rate, output="sos"), samples)
        turns = _SHIFT_HERTZ * np.arange(len(samples)) / sample_rate
        samples = (hilbert(samples) * np.exp(2j * np.pi * turns)).real
        hiss = np.random.default_rng(self.seed).standard_normal(len(samples))
        samples = samples + hiss * samples.std() * 10 ** (-_HISS_BELOW_DB / 20)
        return torch.from_numpy(0.5 * samples / abs(samples).max()).float()

    def digest(self) -> str:
        return f"{self.utterance.audio.digest()}-radio-{self.seed}"


DOMAINS = {"hillenbrand": hillenbrand, "radio": radio}
