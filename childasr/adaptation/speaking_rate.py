"""How fast speech is, measured by aligning it, and how fast the training speech was."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import torch
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.adaptation.step import Transcripts, Waveforms, aligner_for, first_pass
from childasr.alignment import align
from childasr.audio import Seconds
from childasr.errors import InputError, SettingError
from childasr.hmm.transitions import LEAVE
from childasr.language.lexicon import is_vowel
from childasr.model import Model, Span
from childasr.runtime.jit import map_threads

SHORTEST_PAUSE = 0.2
"""A shorter silence, such as the closure of a stop, does not end a stretch."""


class Stretch(NamedTuple):
    """Speech between two pauses: Tsuge's pause unit."""

    words: list[Span]
    phones: list[Span]

    @property
    def start(self) -> Seconds:
        return self.words[0].start

    @property
    def end(self) -> Seconds:
        return self.words[-1].end


class DurationStatistics(NamedTuple):
    """The training speech's phone durations, from the model's counts of frames and exits."""

    durations: dict[str, Seconds]
    """The mean for each phone."""
    tokens: dict[str, float]

    @classmethod
    def of(cls, model: Model) -> Self:
        frames = model.emission.occupancy.clamp(min=1e-3).cpu()
        exits = frames * model.transitions.log_probabilities.detach()[:, LEAVE].exp().cpu()
        names, size = model.tying.phones, model.tying.states_per_phone
        phones = model.tying.state_phones
        frames, tokens = (torch.bincount(phones, counts) for counts in (frames, exits / size))
        spoken = [phone for phone in range(len(names)) if phone != PAUSE]
        return cls(
            {names[p]: float(frames[p] / tokens[p]) * model.frame_period for p in spoken},
            {names[p]: float(tokens[p]) for p in spoken},
        )

    @property
    def syllables_per_second(self) -> float:
        syllables = sum(count for phone, count in self.tokens.items() if is_vowel(phone))
        if not syllables:
            raise SettingError(
                "No phone's name starts with a vowel, so syllables cannot be counted. "
                "Use the step period_local, which needs none."
            )
        return syllables / sum(count * self.durations[p] for p, count in self.tokens.items())


def spoken_seconds(phones: Iterable[Span]) -> Seconds:
    return sum(phone.end - phone.start for phone in phones)


def find_stretches(model: Model, waveforms: Waveforms, known: Transcripts) -> list[list[Stretch]]:
    """Each recording's stretches; none if its words are unknown to the lexicon, or do not fit."""

    def split(pair: tuple[Tensor, Sequence[str]]) -> list[Stretch]:
        waveform, transcript = pair
        if not transcript:
            return []
        try:
            aligner = aligner_for(model, transcript)
            words, phones = align(aligner, waveform, transcript, as_trained=True)
        except InputError:
            return []
        stretches: list[Stretch] = []
        for word in words:
            if not stretches or word.start - stretches[-1].end >= SHORTEST_PAUSE:
                stretches.append(Stretch([], []))
            stretches[-1].words.append(word)
            stretches[-1].phones.extend(p for p in phones if word.start <= p.start < word.end)
        return stretches

    transcripts = first_pass(model, waveforms, known)
    return map_threads(split, list(zip(waveforms, transcripts, strict=True)))
