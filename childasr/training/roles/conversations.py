"""Conversations, simulated from recordings of one speaker each.

Corpora differ in accent and microphone as well as in age. So that neither gives the role away, some
women of a corpus without children get a child's voice, and all voices are put into one room.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor
from torch.nn import functional

from childasr.corpus.utterance import Speech, Utterance, by_speaker
from childasr.errors import SettingError
from childasr.nn.dataset import Draw, Example, SpeechDataset, Transform
from childasr.nn.transforms.channel import Equaliser
from childasr.nn.transforms.random_transform import log_uniform
from childasr.nn.transforms.room import speech_power
from childasr.nn.transforms.voice import Speed, warped

# So many of the children are women, with their frequencies raised by such a factor.
_CHILDLIKE_SHARE, _CHILDLIKE = 0.18, (1.1, 1.3)
_TEENAGER, _UTTERANCES_EACH = 13, 20
_TURN_SECONDS, _GAP_SECONDS = (0.4, 5.0), (-0.25, 0.6)
# Speech is what lies within so many decibels of the peak, in blocks of so many seconds.
_SPEECH_DB, BLOCK = 24.0, 0.01
_DISTANCE = Equaliser(db=(0.5, 3.0))


class Voice(NamedTuple):
    speaker: Sequence[int]
    """The numbers of the speaker's utterances."""
    is_child: bool
    warp: float
    pitch: float | None
    """A further factor, by PSOLA. With None the voice is only resampled."""
    gain: float


class Conversation(NamedTuple):
    waveform: Float[Tensor, " sample"]
    voices: list[Voice]
    speaking: Bool[Tensor, "block voice"]


@dataclass(frozen=True)
class Conversations:
    """Each is the same for the same seed. `room` changes a conversation as a whole."""

    dataset: SpeechDataset
    speakers: list[list[int]]
    room: Sequence[Transform]
    natives: Container[str | None]
    """The corpora that have no children."""

    @classmethod
    def of(cls, speech: Speech, room: Sequence[Transform], sample_rate: int) -> Self:
        known = by_speaker(u for u in speech if u.is_child or u.is_adult).values()
        if len({said[0].is_child for said in known}) < 2:
            raise SettingError("Roles are learnt from children and adults. Give the ages of both.")
        chosen = [said[:: -(-len(said) // _UTTERANCES_EACH)] for said in known]
        numbers = iter(range(len(speech)))
        dataset = SpeechDataset((u for said in chosen for u in said), sample_rate=sample_rate)
        natives = {u.corpus for u in speech} - {u.corpus for u in speech if u.is_child}
        return cls(dataset, [[next(numbers) for _ in said] for said in chosen], room, natives)

    def __call__(self, seed: Sequence[int]) -> Conversation:
        random, rate = np.random.default_rng(seed), self.dataset.sample_rate
        draw, block = Draw(random, self.dataset), round(BLOCK * rate)
        voices = [self._voice(random, bool(random.integers(2)))]
        for _ in range(random.choice(3, p=(0.3, 0.55, 0.15))):
            is_child = voices[0].is_child ^ (random.random() < 0.75)
            voices.append(self._voice(random, is_child))
        turns, start = [], round(random.uniform(0, 0.6) / BLOCK)
        for number in range(random.integers(1, 4) * len(voices)):
            example = self._turn(voices[number % len(voices)], draw)
            turns.append((number % len(voices), start, example.waveform))
            start += round(len(example.waveform) / block + random.uniform(*_GAP_SECONDS) / BLOCK)
            start = max(start, 0)
        blocks = max(start + len(samples) // block for _, start, samples in turns) + 30
        waveform = torch.zeros(blocks * block)
        speaking = torch.zeros(blocks, len(voices), dtype=torch.bool)
        for voice, start, samples in turns:
            waveform[start * block :][: len(samples)] += samples
            speaking[start:, voice][: len(samples) // block] |= _is_speech(samples, block)
        whole = self.dataset.transformed(replace(example, waveform=waveform), self.room, [*seed, 1])
        return Conversation(whole.waveform, voices, speaking)

    def _voice(self, random: np.random.Generator, is_child: bool) -> Voice:
        """Men come seldom, being easy to tell from a child, and so do teenagers, being hard."""
        people = [self.dataset.utterances[said[0]] for said in self.speakers]
        chances = np.array([_chance(person) * (person.is_child == is_child) for person in people])
        natives = [p.corpus in self.natives and p.is_adult and p.sex == "f" for p in people]
        warp = np.exp(random.normal(0, 0.015))
        if is_child and any(natives) and random.random() < _CHILDLIKE_SHARE:
            chances, warp = np.array(natives, float), log_uniform(_CHILDLIKE, random)
        speaker = self.speakers[random.choice(len(people), p=chances / chances.sum())]
        # Adults raise their pitch when they talk to a child.
        pitch = log_uniform((0.9, 1.25 if is_child else 1.4), random)
        gain = 10 ** (random.uniform(-12, 0) / 20)
        return Voice(
            speaker, is_child, float(warp), pitch if random.random() < 0.25 else None, gain
        )

    def _turn(self, voice: Voice, draw: Draw) -> Example:
        """An excerpt that starts within the speech."""
        random, rate = draw.random, self.dataset.sample_rate
        example, block = self.dataset.example(random.choice(voice.speaker), ()), round(BLOCK * rate)
        spoken = BLOCK * _is_speech(example.waveform, block).nonzero()[:, 0].numpy()
        seconds = log_uniform(_TURN_SECONDS, random)
        start = random.choice(spoken[spoken <= max(spoken[-1] - seconds, spoken[0])])
        example = example.cut(start - 0.05, min(start + seconds, spoken[-1]) + 0.1)
        if voice.pitch:
            pitch = voice.pitch * log_uniform((0.92, 1.08), random)
            example = warped(example, voice.warp, log_uniform((0.8, 1.3), random), pitch)
        else:
            example = Speed((voice.warp, voice.warp))(example, draw)
        samples = _DISTANCE(example, draw).waveform
        gain = (
            voice.gain * log_uniform((0.7, 1.4), random) / (speech_power(samples, rate) or 1) ** 0.5
        )
        return replace(example, waveform=0.05 * gain * samples)


def _chance(person: Utterance) -> float:
    if person.is_child:
        return 0.3 if (person.age or 0) >= _TEENAGER else 1.0
    return 0.25 if person.sex == "m" else 1.0


def _is_speech(samples: Float[Tensor, " sample"], block: int) -> Bool[Tensor, " block"]:
    power = functional.avg_pool1d(samples[None].square(), block)
    power = functional.avg_pool1d(power, 5, 1, 2)[0]
    return power >= power.max() * 10 ** (-_SPEECH_DB / 10)
