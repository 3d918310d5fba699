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
from childasr.alignment.aligner import follow_text
from childasr.alignment.following import Attempt, final_attempts
from childasr.alignment.graph import ASSESSING
from childasr.alignment.recording import FramedRecording
from childasr.assessment.misreading import Contest, Misreadings, fits_around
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

    def followed(words: Sequence[Variants]) -> tuple[list[Attempt], dict[int, int]]:
        """The attempts, and the place among them of each word that was read."""
        attempts = follow_text(recording, words, ASSESSING)
        places = {attempt.start: place for place, attempt in enumerate(attempts)}
        return attempts, {word: places[a.start] for word, a in final_attempts(attempts).items()}

    # The words around are taken from the true text. With the other changes among them, a detector
    # would learn that a word is misread wherever its neighbours fit badly, as an accent's do.
    (as_read, places), framed = followed(text), (recording.model, recording.fits)
    around = {word: fits_around(as_read, place) for word, place in places.items()}

    def contests(words: Sequence[Variants], wanted: Sequence[int]) -> Iterator[Example]:
        attempts, read = (as_read, places) if words is text else followed(words)
        for word in (word for word in wanted if word in read and word in around):
            if contest := misreadings.contest(*framed, attempts, read[word], words[word]):
                said = None if words[word] is text[word] else text[word]
                yield example(contest, around[word], said)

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
