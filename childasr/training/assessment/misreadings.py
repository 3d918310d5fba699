"""Learning to detect misreadings, from words that were read rightly and texts that were changed.

No corpus here labels real misreadings. But if a text's "cat" is changed to "cap", then a reader who
said "cat" has misread it by one sound.
"""

import operator
from collections.abc import Iterable, Iterator, Mapping, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.acoustic.calibration import MisreadingDetector
from childasr.alignment.following import Attempt, final_attempts
from childasr.alignment.recording import FramedRecording, frame_recording
from childasr.assessment.misreading import Contest, Misreadings, fits_around
from childasr.assessment.search import follow_reading
from childasr.search.transcript import Variants

# Every so-manieth word of a text is changed at once.
_SPACING = 3
# What was said is always a real word. This share of the examples pretends that it is none.
_NONSENSE = 0.2
# This share of the words is shown with no others around it.
_ALONE = 0.15
# Only utterances of up to so many words get pauses inside words, since that takes new features.
_MOST_WORDS_BROKEN = 20


class Example(NamedTuple):
    """One word's rivals. Stacked, a batch of them."""

    measures: Float[Tensor, "*word rival measure"]
    was_said: Bool[Tensor, "*word rival"]
    is_misread: Bool[Tensor, "*word"]


def examples(
    misreadings: Misreadings,
    recording: FramedRecording,
    text: Sequence[Variants],
    acceptable: Sequence[bool],
    flawless: Sequence[bool],
    random: Random,
) -> Iterator[Example]:
    """The `acceptable` words are examples of no misreading, and the `flawless` ones are changed."""

    def example(contest: Contest, others: Sequence[float], said: Variants | None) -> Example:
        truths = set(map(misreadings.numbered, said or ()))
        if said and random.random() < _NONSENSE:
            candidates = contest.candidates
            hidden = [phones in truths for phones in candidates.phones]
            priors = np.where(hidden, -np.inf, candidates.log_probabilities)
            contest = contest._replace(candidates=candidates._replace(log_probabilities=priors))
        rivals = misreadings.rivals(contest, [] if random.random() < _ALONE else others)
        was_said = torch.tensor([phones in truths for phones in rivals.phones])
        return Example(rivals.measures, was_said, torch.tensor(bool(said)))

    # The words around are taken from the true text. With the other changes among them, a detector
    # would learn that a word is misread wherever its neighbours fit badly, as an accent's do.
    as_read = follow_reading(recording, text)
    around = {word: fits_around(as_read, place) for word, place in _places(as_read).items()}

    def contests(heard: FramedRecording, changed: Mapping[int, Variants]) -> Iterator[Example]:
        words = [changed.get(word, variants) for word, variants in enumerate(text)]
        is_true = heard is recording and all(map(operator.is_, words, text))
        attempts = as_read if is_true else follow_reading(heard, words)
        for word, place in _places(attempts).items():
            where = heard.model, heard.evidence, attempts, place, words[word]
            if word in changed and word in around and (contest := misreadings.contest(*where)):
                said = None if words[word] is text[word] else text[word]
                yield example(contest, around[word], said)

    def near_misses(words: Iterable[int]) -> dict[int, Variants]:
        nears = {w: misreadings.near_miss(text[w], random, True) for w in words if flawless[w]}
        return {word: near for word, near in nears.items() if near}

    yield from contests(recording, {w: text[w] for w, is_fine in enumerate(acceptable) if is_fine})
    for first in range(_SPACING):
        yield from contests(recording, near_misses(range(first, len(text), _SPACING)))
    # Another word of the text stands in for one that is wholly different.
    word, other = random.randrange(len(text)), random.choice(text)
    if other.keys().isdisjoint(text[word]):
        yield from contests(recording, {word: other})
    long = [a for a in final_attempts(as_read).values() if len(a.sounds) > 3 and flawless[a.word]]
    if long and len(text) <= _MOST_WORDS_BROKEN:
        broken = with_pauses_inside(recording, as_read, long[:: len(long) // 3 + 1], random)
        words = [attempt.word for attempt in long[:: len(long) // 3 + 1]]
        yield from contests(broken, {word: text[word] for word in words})
        yield from contests(broken, near_misses(words[:1]))


def with_pauses_inside(
    recording: FramedRecording,
    attempts: Sequence[Attempt],
    chosen: Sequence[Attempt],
    random: Random,
) -> FramedRecording:
    """Spliced with the quiet between the `attempts` and scored again, since a network hears a
    phone otherwise beside a pause."""
    rate, waveform = recording.model.frontend.sample_rate, recording.waveform
    samples = [round(rate * time) for time in recording.times]
    edges = [0, *(samples[frame] for a in attempts for frame in (a.start, a.end)), len(waveform)]
    quiet = max((waveform[a:b] for a, b in zip(edges[::2], edges[1::2], strict=True)), key=len)
    quiet = quiet[len(quiet) // 4 : 3 * len(quiet) // 4] if len(quiet) > 1 else torch.zeros(1)
    cuts = [samples[a.start + round(random.uniform(0.25, 0.75) * a.frames)] for a in chosen]
    first, *parts = waveform.tensor_split(cuts)
    for part in parts:
        pause = quiet[torch.arange(round(random.uniform(0.2, 0.8) * rate)) % len(quiet)]
        first = torch.cat([first, pause, part])
    return frame_recording(recording.model, first, recording.name)


def _places(attempts: Sequence[Attempt]) -> dict[int, int]:
    """Among the attempts, of each word that was read."""
    places = {attempt.start: place for place, attempt in enumerate(attempts)}
    return {word: places[attempt.start] for word, attempt in final_attempts(attempts).items()}


def detection_loss(detector: MisreadingDetector, batch: Example) -> Float[Tensor, ""]:
    """Cross-entropy over the rivals and the word itself, whose log odds are 0. If what was said
    is not among the rivals, any of them will do."""
    log_odds = detector(batch.measures)
    targets = batch.was_said | ~batch.was_said.any(dim=1, keepdim=True)
    right = log_odds.where(targets, -torch.inf).logsumexp(dim=1) * batch.is_misread
    return (torch.nn.functional.softplus(log_odds.logsumexp(dim=1)) - right).mean()
