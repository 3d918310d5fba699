"""Learning to detect misreadings, from words that were read rightly and texts that were changed.

No corpus here labels real misreadings. But if a text's "cat" is changed to "cap", then a reader who
said "cat" has misread it by one sound.
"""

from collections.abc import Iterator, Sequence
from random import Random
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.acoustic.calibration import MisreadingDetector
from childasr.model.alignment.aligner import follow_text
from childasr.model.alignment.following import final_attempts
from childasr.model.alignment.graph import ASSESSING
from childasr.model.alignment.recording import FramedRecording
from childasr.reading.misreading import Contest, Misreadings, fits_around
from childasr.search.transcript import Variants

# Every so-manieth word of a text is changed at once.
_SPACING = 3
# What was said is always a real word. This share of the examples pretends that it is none.
_NONSENSE = 0.2
# This share of the words is shown with no others around it.
_ALONE = 0.15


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

    def contests(words: Sequence[Variants], wanted: Sequence[int]) -> Iterator[Example]:
        attempts = follow_text(recording, words, ASSESSING)
        read, places = final_attempts(attempts), {a.start: n for n, a in enumerate(attempts)}
        for word in filter(read.__contains__, wanted):
            place = places[read[word].start]
            if contest := misreadings.contest(recording, attempts, place, words[word]):
                said = None if words[word] is text[word] else text[word]
                yield example(contest, fits_around(attempts, place), said)

    yield from contests(text, [word for word, is_fine in enumerate(acceptable) if is_fine])
    for first in range(_SPACING):
        changed = {
            word: near
            for word in range(first, len(text), _SPACING)
            if flawless[word] and (near := misreadings.near_miss(text[word], random, True))
        }
        if changed:
            yield from contests([changed.get(w, ways) for w, ways in enumerate(text)], [*changed])


def detection_loss(detector: MisreadingDetector, batch: Example) -> Float[Tensor, ""]:
    """Cross-entropy over the rivals and the word itself, whose log odds are 0. If what was said
    is not among the rivals, any of them will do."""
    log_odds = detector(batch.measures)
    targets = batch.was_said | ~batch.was_said.any(dim=1, keepdim=True)
    right = log_odds.where(targets, -torch.inf).logsumexp(dim=1) * batch.is_misread
    return (torch.nn.functional.softplus(log_odds.logsumexp(dim=1)) - right).mean()
