"""The graph of any sequence of units under a bigram, small enough to search without pruning."""

from functools import lru_cache

import numpy as np

from childasr.acoustic.states.tying import PAUSE, Tying
from childasr.lm.ngram import END, START, NgramModel
from childasr.search.phone_graph import EDGE, PhoneGraph, Slot, compile_phone_graph


@lru_cache(maxsize=64)
def compile_loop(
    tying: Tying, names: tuple[str, ...], bigram: NgramModel, weight: float, penalty: float
) -> PhoneGraph:
    """After the pause, the tying has a phone for each name, and so again for each further group.

    No arc joins two groups, so a path keeps to one. Pauses are free, and the bigram sees past them.
    """
    count, numbers = len(names), [bigram.words.index(name) for name in names]
    pairs = np.meshgrid(*([*numbers, bigram.words.index(e)] for e in (START, END)), indexing="ij")
    scores = bigram.lookup.score(np.stack(pairs, axis=2).reshape(-1, 2))
    costs = weight * (scores.reshape(count + 1, -1) - np.append(np.full(count, penalty), 0))

    slots: list[Slot] = []
    last: dict[int, float] = {}
    for first_phone in range(1, len(tying.phones), count):
        # A slot for each unit, then a pause after each unit, then the pause at the start.
        units, pauses = [*range(len(slots), len(slots) + count), EDGE], len(slots) + count
        history = {slot: i for i, unit in enumerate(units) for slot in (unit, pauses + i)}
        for i in range(count):
            slots.append(Slot(first_phone + i, 0, {s: costs[h, i] for s, h in history.items()}))
        slots += [Slot(PAUSE, 0, {unit: 0.0, pauses + i: 0.0}) for i, unit in enumerate(units)]
        last |= {slot: costs[h, count] for slot, h in history.items() if slot != EDGE}
    return compile_phone_graph(slots, last, tying, merge=True)
