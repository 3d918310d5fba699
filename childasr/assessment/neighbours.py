"""How much better than a word each of its near neighbours fits the frames in which it was read.

A neighbour has one phone changed, dropped or added. Each is aligned anew, between the phones or
pauses on either side, so none is held to the boundaries of the word that was expected.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from jaxtyping import Float, Int

from childasr.acoustic.states.tying import PAUSE
from childasr.alignment.following import Attempt
from childasr.alignment.graph import OTHER_SPEECH
from childasr.assessment.search import EvidenceOf
from childasr.audio import Seconds
from childasr.hmm.chains import through_candidates
from childasr.model.model import Model

Phones: TypeAlias = tuple[int, ...]
Scorer: TypeAlias = Callable[[Int[np.ndarray, "candidate place"]], Float[np.ndarray, " candidate"]]

# A sound that was added may lie so far into the pause or the other speech beside the word.
_MARGIN: Seconds = 0.3
# No frame of a phone fits worse than the first, and none of other speech worse than the second.
_WORST_FIT, _FILLER_FIT = -10.0, -2.0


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
def scorer_of(
    model: Model, evidence: EvidenceOf, attempts: Sequence[Attempt], place: int
) -> Scorer:
    """Gives the Viterbi score of each of the `padded` candidates in place of `attempts[place]`."""
    attempt, tying, margin = attempts[place], model.tying, round(_MARGIN / model.frame_period)
    start, end = max(attempt.start - margin, 0), attempt.end + margin
    neighbours = [attempts[n] if 0 <= n < len(attempts) else None for n in (place - 1, place + 1)]
    (before, after), left, right = neighbours, PAUSE, PAUSE
    if before and not _is_filler(before):
        touches, sound = before.end == attempt.start and not before.is_adult, before.sounds[-1]
        start, left = (sound.start, sound.phone) if touches else (max(start, before.end), PAUSE)
    if after and not _is_filler(after):
        touches, sound = after.start == attempt.end and not after.is_adult, after.sounds[0]
        end, right = (sound.end, sound.phone) if touches else (min(end, after.start), PAUSE)

    fits = evidence(slice(start, end)).fits.clamp(min=_WORST_FIT)
    # A phone beside the word has whichever of its states fits best, since its context is open.
    sides = [fits[:, tying.state_phones == phone].amax(dim=1) for phone in (left, right)]
    for side, other in zip(sides, neighbours, strict=True):
        if other and _is_filler(other):
            side[max(other.start - start, 0) : max(other.end - start, 0)].clamp_(min=_FILLER_FIT)
    rows = torch.cat([fits.T, torch.stack(sides)]).numpy()
    rows = np.ascontiguousarray(np.delete(rows, np.array(attempt.quiet, int) - start, axis=1))
    transitions = model.transitions.log_probabilities.cpu().numpy()
    contexts = tying.across(left), tying.across(right)

    def scores_of(candidates: np.ndarray) -> np.ndarray:
        scores = np.empty(len(candidates), np.float32)
        reached = np.empty((candidates.shape[1] + 1, rows.shape[1] + 1), np.float32)
        table = tying.table.numpy()
        through_candidates(rows, transitions, table, candidates, contexts, reached, scores)
        return scores

    return scores_of


def _is_filler(attempt: Attempt) -> bool:
    return attempt.is_another or (attempt.word == OTHER_SPEECH and not attempt.is_adult)
