"""A graph of phones as a graph of HMM states, each phone in every context that it can have."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Int
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE, Tying
from childasr.hmm import Graph

EDGE = -1
"""Stands for the start of the recording, among the slots that may come before one."""
NO_WORD = -1


class Slot(NamedTuple):
    """A phone or a pause, before its context is known."""

    unit: int
    """The phone, or the wide polyphone that stands for it."""
    word: int
    """Neighbours that share this number are within one word."""
    after: Mapping[int, float]
    """The slots that may come just before this one, and the log weight of coming from each."""


class Segment(NamedTuple):
    """The frames that a path spends in one slot."""

    slot: int
    phone: int
    word: int
    start: int
    end: int


class PhoneGraph(NamedTuple):
    """A graph without transition probabilities, and what each of its states stands for."""

    graph: Graph
    contexts: Int[Tensor, "state 4"]
    """The left phone, the phone, the right phone and the position within the phone."""
    slots: Int[Tensor, " state"]
    words: Int[Tensor, " state"]

    def segments(self, path: Int[Tensor, " frame"]) -> list[Segment]:
        path = path.cpu()
        entered = (self.contexts[path, 3] == 0) & (path.diff(prepend=path[:1] - 1) != 0)
        starts, states = entered.nonzero()[:, 0].tolist(), path[entered]
        labels = self.slots[states], self.contexts[states, 1], self.words[states]
        ends = [*starts[1:], len(path)]
        return list(map(Segment, *(column.tolist() for column in labels), starts, ends))


def compile_phone_graph(
    slots: Sequence[Slot], last: Mapping[int, float], tying: Tying, merge: bool = False
) -> PhoneGraph:
    """`last` has the slots in which a path may end, and the log weight of ending there.

    With `merge`, contexts that have the same states share them. That spares a loop most of
    its arcs, but `contexts` then names only one of them.
    """
    phones = [tying.phone_of(slot.unit) for slot in slots] + [PAUSE]

    def context(neighbour: int, of: int) -> int:
        inside = EDGE not in (neighbour, of) and slots[neighbour].word == slots[of].word
        return phones[neighbour] if inside else tying.across(phones[neighbour])

    following: list[set[int]] = [set() for _ in phones]
    for number, slot in enumerate(slots):
        for before in slot.after:
            following[before].add(context(number, of=before))
    for before in last:
        following[before].add(PAUSE)

    # A unit is a slot in one context. These list the units by their slot and either neighbour.
    units: list[tuple[int, int, int]] = []
    columns: list[np.ndarray] = []
    leading: dict[tuple[int, int], list[int]] = {}
    entered: dict[tuple[int, int], list[int]] = {}
    for number, slot in enumerate(slots):
        pause, made = phones[number] == PAUSE, dict[object, int]()
        lefts = sorted({context(before, of=number) for before in slot.after})
        tables = [tying.states_after(left, slot.unit) for left in lefts]
        rights = {
            right: b"".join(table[right].tobytes() for table in tables) if merge else right
            for right in sorted(following[number])
        }
        for left, by_right in zip(lefts, tables, strict=True):
            entrances: dict[int, None] = {}
            for right, kind in rights.items():
                key = None if pause else (kind, by_right[right].tobytes() if merge else left)
                if key not in made:
                    made[key] = len(units)
                    units.append((PAUSE, number, PAUSE) if pause else (left, number, right))
                    columns.append(by_right[right])
                if made[key] not in leading.setdefault((number, right), []):
                    leading[number, right].append(made[key])
                entrances[made[key]] = None
            entered[number, left] = list(entrances)

    size = tying.states_per_phone
    log_initial, log_final = np.full((2, len(units), size), -np.inf, np.float32)
    joins = []
    for number, slot in enumerate(slots):
        for before, log_weight in slot.after.items():
            into = entered[number, context(before, of=number)]
            if before == EDGE:
                log_initial[into, 0] = log_weight
            else:
                out_of = leading.get((before, context(number, of=before)), ())
                joins += [(a, b, log_weight) for a in out_of for b in into if a != b or size > 1]
    for before, log_weight in last.items():
        log_final[leading.get((before, PAUSE), []), -1] = log_weight

    states = np.arange(log_initial.size)
    inner, joined = states.reshape(-1, size)[:, :-1].ravel(), np.array(joins).reshape(-1, 3).T
    arrays = (
        np.concatenate(columns, dtype=np.int64),
        log_initial.ravel(),
        log_final.ravel(),
        np.concatenate([states, inner, joined[0] * size + size - 1]).astype(np.int64),
        np.concatenate([states, inner + 1, joined[1] * size]).astype(np.int64),
        np.concatenate([np.zeros(len(states) + len(inner)), joined[2]]).astype(np.float32),
    )
    left, numbers, right = np.repeat(units, size, axis=0).T
    labels = (
        np.stack([left, np.array(phones)[numbers], right, states % size], axis=1),
        numbers,
        np.array([slot.word for slot in slots])[numbers],
    )
    graph = Graph(*(torch.from_numpy(array)[None] for array in arrays))
    return PhoneGraph(graph, *map(torch.from_numpy, labels))
