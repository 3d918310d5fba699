"""The aligner's graph of a text: phones in context, with other talk and skips."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

from childasr.acoustic.states.tying import PAUSE, Tying
from childasr.search.phone_graph import EDGE, NO_WORD, PhoneGraph, Slot, compile_phone_graph
from childasr.search.transcript import Ends, Variants, add_word, is_optional

OTHER_SPEECH = -2
"""The filler (garbage) model, in place of a word's number. To its neighbours it is a pause."""

# In words: a skip that needs no pause, and one that does.
_GLIDE, _LEAP = 2, 40
# With the optional words among them, which cost nothing to skip.
_LONGEST_GLIDE = 10
_AT_THE_END = 0.99


@dataclass(frozen=True)
class Costs:
    """In nats. An infinite cost forbids."""

    other_speech: float
    """For each frame, against the model's mixture of all sounds."""
    aside: float
    """For other speech before or after the text."""
    insertion: float
    """For other speech within it."""
    skip: float = inf
    further_skip: float = 1.0
    """For each skipped word after the first."""
    stop: float = inf
    """For leaving the rest of the text unread, however long it is."""
    worst_fit: float = inf
    """No frame costs more, so that one wrong sound does not make a word a skipped one."""

    def skipping(self, words: int) -> float:
        return self.skip + (words - 1) * self.further_skip if words else 0.0


FORCED = Costs(0.0, aside=inf, insertion=inf)
# These were chosen on the dev split of speechocean762.
EVERY_WORD = Costs(2.0, aside=60, insertion=90)
ALIGNING = Costs(2.0, aside=60, insertion=60, skip=120, further_skip=2, stop=100, worst_fit=10)


class AlignmentGraph(NamedTuple):
    phones: PhoneGraph
    firsts: set[int]
    lasts: set[int]
    """The slots with which a word begins, and those with which one ends."""


def compile_alignment(words: Sequence[Variants], tying: Tying, costs: Costs) -> AlignmentGraph:
    # Gap g lies before word g. Slot 2g is its pause, and slot 2g + 1 its other speech.
    gaps = range(len(words) + 1)
    entries: list[Ends] = [{} for _ in range(2 * len(gaps))]
    slots = [Slot(PAUSE, (NO_WORD, OTHER_SPEECH)[n % 2], after) for n, after in enumerate(entries)]
    word_ends: list[Ends] = [{EDGE: 0.0}]
    firsts: set[int] = set()

    def ready(gap: int, cost: float = 0.0) -> Ends:
        """Where a path may be when it has come to a gap."""
        return _costing([*word_ends[gap], 2 * gap, 2 * gap + 1], cost)

    needed = [0, *itertools.accumulate(not is_optional(variants) for variants in words)]

    def skipping(first: int, end: int) -> float:
        return costs.skipping(needed[end] - needed[first])

    for word, variants in enumerate(words):
        before, begun = _costing([EDGE], skipping(0, word)), len(slots)
        for gap in range(max(word - _LONGEST_GLIDE, 0), word + 1):
            if needed[word] - needed[gap] <= _GLIDE:
                before |= ready(gap, skipping(gap, word))
        said = {phones: share for phones, share in variants.items() if phones}
        word_ends.append(add_word(slots, before, word, said, tying))
        word_slots = range(begun, len(slots))
        firsts |= {slot for slot in word_slots if slot == begun or slot - 1 in word_ends[-1]}

    last: Ends = {}
    for gap in gaps:
        pause, other = 2 * gap, 2 * gap + 1
        for earlier in range(max(gap - _LEAP, 0), gap):
            entries[pause] |= _costing([2 * earlier], skipping(earlier, gap))
        entries[pause] |= _costing([EDGE], skipping(0, gap)) | ready(gap)
        cost = costs.aside if gap in (0, len(words)) else costs.insertion
        entries[other] |= _costing([*word_ends[gap], pause], cost)
        # Of two equal choices, as in a refrain, the words left out are the last.
        last |= ready(gap, _AT_THE_END * min(skipping(gap, len(words)), costs.stop))
    last.pop(EDGE, None)
    lasts = {slot for ends in word_ends[1:] for slot in ends}
    return AlignmentGraph(compile_phone_graph(slots, last, tying, merge=True), firsts, lasts)


def _costing(slots: Sequence[int], cost: float) -> Ends:
    return dict.fromkeys(slots, -cost) if cost < inf else {}
