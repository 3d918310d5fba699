"""A transform that splices disfluencies into fluent speech, from the speaker's own sounds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import torch
from jaxtyping import Float
from scipy.signal import fftconvolve
from scipy.signal.windows import tukey
from torch import Tensor

from childasr.frontend.psola import LONGEST, SHORTEST, stretch
from childasr.language.general import Language
from childasr.model import Span
from childasr.nn.dataset import Draw, Example
from childasr.nn.transforms.random_transform import RandomTransform, Range, log_uniform

Waveform = Float[Tensor, " sample"]

# In seconds: the fade at each splice, and the shortest phone that is drawn out into a filler.
_FADE, _SHORTEST_PHONE = 0.008, 0.05
# The shares of fillers, repetitions, part-words and bare pauses. Bare pauses keep a network from
# taking every splice for a word.
_SHARES = (0.6, 0.1, 0.15, 0.15)
_LONGEST_PART = 4


@dataclass(frozen=True)
class Disfluent(RandomTransform):
    """Before one word, insert a filler of so many `seconds`, a repetition, a part-word or nothing.

    Half of the time, each side gets a `pause`. The words change too: `my si- sister`. The dataset
    needs an `aligner`. Later times no longer match the recording's, so put `Crop` first.
    """

    seconds: Range = (0.12, 0.5)
    pause: Range = (0.03, 0.5)
    limits: ClassVar = {"seconds": (0.05, 2.0), "pause": (0.01, 5.0)}
    keeps_time: ClassVar = False

    def apply(self, example: Example, draw: Draw) -> Example:
        word_times, random, rate = draw.dataset.word_times, draw.random, example.sample_rate
        spans, phones = word_times.alignment(example.waveform, rate, example.words)
        if not spans or example.pronunciations:
            return example
        place = int(random.integers(len(spans)))
        word, span = example.words[place], spans[place]
        kind, language = random.choice(len(_SHARES), p=_SHARES), word_times.language
        words, sound = list[str](), torch.zeros(0)
        if kind == 0:
            words, sound = self._filler(example, phones, language, random)
        elif kind == 1:
            words, sound = [word], _excerpt(example, span.start, span.end)
        elif kind == 2:
            own = [phone for phone in phones if span.start <= phone.start < span.end]
            if parts := _part_words(word, own, language):
                text, end = parts[random.integers(len(parts))]
                words, sound = [text], _excerpt(example, span.start, end)
        lengths = (log_uniform(self.pause, random) * (random.random() < 0.5) for _ in range(2))
        before, after = (_quiet(example, seconds, random) for seconds in lengths)
        first, rest = example.waveform.tensor_split([round(span.start * rate)])
        pieces = [_faded(piece, rate) for piece in (first, before, sound, after, rest)]
        words = [*example.words[:place], *words, *example.words[place:]]
        return replace(example, waveform=torch.cat(pieces), words=tuple(words))

    def _filler(
        self,
        example: Example,
        phones: Sequence[Span],
        language: Language,
        random: np.random.Generator,
    ) -> tuple[list[str], Waveform]:
        """Each of its phones is the speaker's longest such phone, drawn out."""
        by_length = sorted(phones, key=lambda phone: phone.end - phone.start)
        longest = {p.label: p for p in by_length if p.end - p.start >= _SHORTEST_PHONE}
        options = [
            (word, [longest[phone] for phone in sounds.split()])
            for word, pronunciations in language.fillers.items()
            for sounds in pronunciations
            if longest.keys() >= set(sounds.split())
        ]
        if not options:
            return [], torch.zeros(0)
        # Those with more phones can seldom be made, so they are preferred when they can.
        odds = np.array([len(spans) ** 2 for _, spans in options])
        word, spans = options[random.choice(len(options), p=odds / odds.sum())]
        seconds, sounds = log_uniform(self.seconds, random) / len(spans) ** 0.5, []
        rate = example.sample_rate
        for _, start, end in spans:
            margin = (end - start) / 8  # Which the neighbouring phones colour.
            middle = _excerpt(example, start + margin, end - margin)
            factor = np.clip(seconds * rate / len(middle), SHORTEST, LONGEST)
            sounds.append(_faded(stretch(middle, rate, float(factor)), rate))
        return [word], torch.cat(sounds)


def _part_words(word: str, phones: Sequence[Span], language: Language) -> list[tuple[str, float]]:
    """The first letters that spell the word's first phones, and the times at which those end."""
    labels = tuple(phone.label for phone in phones)
    return [
        (f"{word[:size]}-", phones[len(sounds) - 1].end)
        for size in range(1, min(len(word) - 1, _LONGEST_PART))
        for sounds in language.letter_sounds(word[:size])
        if len(sounds) < len(labels) - 1 and labels[: len(sounds)] == sounds
    ]


def _quiet(example: Example, seconds: float, random: np.random.Generator) -> Waveform:
    """Noise with the spectrum and the level of the example's quietest moment."""
    size = min(round(_SHORTEST_PHONE * example.sample_rate), len(example.waveform))
    frames = example.waveform.unfold(0, size, size)
    shape = frames[int(frames.square().sum(dim=1).argmin())].numpy() * tukey(size)
    noise = random.standard_normal(round(seconds * example.sample_rate) + size) / size**0.5
    return torch.from_numpy(fftconvolve(noise, shape, "valid")[1:]).float()


def _excerpt(example: Example, start: float, end: float) -> Waveform:
    return example.waveform[round(start * example.sample_rate) : round(end * example.sample_rate)]


def _faded(waveform: Waveform, rate: int) -> Waveform:
    share = 2 * _FADE * rate / max(len(waveform), 1)
    return waveform * torch.from_numpy(tukey(len(waveform), share)).float()
