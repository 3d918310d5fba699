"""How much better than a word each of its near neighbours fits the frames in which it was read.

A neighbour has one phone changed, dropped or added. Each is aligned anew, between the phones or
pauses on either side, so none is held to the boundaries of the word that was expected.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE
from childasr.alignment.following import Attempt
from childasr.alignment.graph import ASSESSING, OTHER_SPEECH
from childasr.audio import Seconds
from childasr.hmm.chains import through_candidates
from childasr.model.model import Model

Phones: TypeAlias = tuple[int, ...]
FitsOf: TypeAlias = Callable[[slice], Float[Tensor, "frame state"]]
"""`Evidence.fits` of all states, for some frames."""

# A sound that was added may lie so far into the pause or the other speech beside the word.
_MARGIN: Seconds = 0.3


class Edit(NamedTuple):
    """At a place in a word, one phone was said for another. `PAUSE` stands for none."""

    place: int
    expected: int
    said: int


def single_edits(phones: Phones, count: int) -> dict[Phones, Edit]:
    """Every other sequence that is one edit away, among `count` phones with the pause."""
    edits = {}
    for place, expected in enumerate([*phones, PAUSE]):
        head, tail = phones[:place], phones[place + 1 :]
        for said in range(1, count):
            edits[*head, said, *phones[place:]] = Edit(place, PAUSE, said)
        for said in range(count) if expected != PAUSE else ():
            edits[*head, *[said] * (said != PAUSE), *tail] = Edit(place, expected, said)
    return {other: edit for other, edit in edits.items() if other and other != phones}


def padded(candidates: Sequence[Phones]) -> Int[np.ndarray, "candidate place"]:
    width = max(map(len, candidates))
    rows = [(*phones, *[PAUSE] * (width - len(phones))) for phones in candidates]
    return np.array(rows, np.int16)


@torch.no_grad()
def log_likelihoods(
    model: Model,
    fits_of: FitsOf,
    attempts: Sequence[Attempt],
    place: int,
    candidates: Int[np.ndarray, "candidate place"],
) -> Float[np.ndarray, " candidate"]:
    """The Viterbi score of each of the `padded` candidates in place of `attempts[place]`."""
    attempt, tying, margin = attempts[place], model.tying, round(_MARGIN / model.frame_period)
    start, end = max(attempt.start - margin, 0), attempt.end + margin
    left = right = PAUSE
    if place and (before := attempts[place - 1]).word != OTHER_SPEECH:
        touches, sound = before.end == attempt.start, before.sounds[-1]
        start, left = (sound.start, sound.phone) if touches else (max(start, before.end), PAUSE)
    if place + 1 < len(attempts) and (after := attempts[place + 1]).word != OTHER_SPEECH:
        touches, sound = after.start == attempt.end, after.sounds[0]
        end, right = (sound.end, sound.phone) if touches else (min(end, after.start), PAUSE)

    fits = fits_of(slice(start, end)).clamp(min=-ASSESSING.worst_fit)
    # A phone beside the word has whichever of its states fits best, since its context is open.
    sides = [fits[:, tying.state_phones == phone].amax(dim=1) for phone in (left, right)]
    for side, other in enumerate([attempts[max(place - 1, 0)], attempts[place:][:2][-1]]):
        if other.word == OTHER_SPEECH:
            inside = slice(max(other.start - start, 0), max(other.end - start, 0))
            sides[side][inside].clamp_(min=-ASSESSING.other_speech)
    scores = np.empty(len(candidates), np.float32)
    through_candidates(
        torch.cat([fits.T, torch.stack(sides)]).contiguous().numpy(),
        model.transitions.log_probabilities.cpu().numpy(),
        tying.table.numpy(),
        candidates,
        (tying.across(left), tying.across(right)),
        np.empty((candidates.shape[1] + 1, len(fits) + 1), np.float32),
        scores,
    )
    return scores
