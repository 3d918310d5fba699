"""A transcript as a graph, with optional pauses, pronunciation variants and cross-word context."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Int
from torch import Tensor

from childasr.acoustic.tying import PAUSE, Tying
from childasr.corpus.lexicon import Pronunciation
from childasr.hmm import Graph


class TranscriptGraph(NamedTuple):
    """A graph without transition probabilities, and what each of its states stands for."""

    graph: Graph
    contexts: Int[Tensor, "state 4"]
    """The left phone, the phone, the right phone and the position within the phone."""
    words: Int[Tensor, " state"]
    """The word's place in the transcript, or -1 in a pause."""
    least_frames: int
    """The length of the shortest path."""


class _Slot(NamedTuple):
    """A phone of one pronunciation, or a pause, before its context is known."""

    phone: int
    unit: int
    """The phone again, or the wide polyphone that stands for it."""
    word: int
    log_weight: float
    after: list[int]
    """The slots that may come just before this one."""


_EDGE = -1


def compile_transcript(
    words: Sequence[Mapping[Pronunciation, float]], tying: Tying
) -> TranscriptGraph:
    """The graph of all ways to say the words, each given as pronunciations with probabilities.

    Any number of pauses may come before, between and after the words, at no cost, as in the
    decoder. A path therefore has the same acoustic score in both.
    """
    slots, last = _slots(words, tying)
    phones = [slot.phone for slot in slots] + [PAUSE]

    def context(neighbour: int, of: int) -> int:
        inside = _EDGE not in (neighbour, of) and slots[neighbour].word == slots[of].word
        return phones[neighbour] if inside else tying.across(phones[neighbour])

    following: list[set[int]] = [set() for _ in phones]
    for number, slot in enumerate(slots):
        for before in slot.after:
            following[before].add(context(number, of=before))
    for before in last:
        following[before].add(PAUSE)

    # A unit is a slot in one context. `leading[slot, right]` lists those with that right context.
    units: list[tuple[int, int, int]] = []
    leading: dict[tuple[int, int], list[int]] = {}
    for number, slot in enumerate(slots):
        if slot.phone == PAUSE:
            leading |= {(number, right): [len(units)] for right in following[number]}
            units.append((PAUSE, number, PAUSE))
            continue
        lefts = sorted({context(before, of=number) for before in slot.after})
        for left, right in itertools.product(lefts, sorted(following[number])):
            leading.setdefault((number, right), []).append(len(units))
            units.append((left, number, right))

    size = tying.states_per_phone
    states = np.arange(len(units) * size).reshape(-1, size)
    log_initial, log_final = np.full((2, states.size), -np.inf, np.float32)
    arcs = [(state, state, 0.0) for state in range(states.size)]
    arcs += [(state, state + 1, 0.0) for state in states[:, :-1].ravel().tolist()]
    for unit, (left, number, _) in enumerate(units):
        phone, _, _, log_weight, after = slots[number]
        for before in after:
            if phone != PAUSE and context(before, of=number) != left:
                continue
            if before == _EDGE:
                log_initial[unit * size] = log_weight
            else:
                sources = leading[before, context(number, of=before)]
                ends = [(source + 1) * size - 1 for source in sources]
                arcs += [(end, unit * size, log_weight) for end in ends if end != unit * size]
    for before in last:
        log_final[states[leading.get((before, PAUSE), []), -1]] = 0

    contexts = np.array(
        [(left, phones[n], right, place) for left, n, right in units for place in range(size)]
    )
    columns = [tying.states_after(left, slots[n].unit)[right] for left, n, right in units]
    starts, targets, log_weights = np.array(arcs).T
    arrays = (
        np.concatenate(columns, dtype=np.int64),
        log_initial,
        log_final,
        starts.astype(np.int64),
        targets.astype(np.int64),
        log_weights.astype(np.float32),
    )
    return TranscriptGraph(
        Graph(*(torch.from_numpy(array)[None] for array in arrays)),
        torch.from_numpy(contexts),
        torch.from_numpy(np.repeat([slots[number].word for _, number, _ in units], size)),
        size * max(sum(min(map(len, variants)) for variants in words), 1),
    )


def _slots(
    words: Sequence[Mapping[Pronunciation, float]], tying: Tying
) -> tuple[list[_Slot], list[int]]:
    """The transcript as a lattice of phones, and the slots in which it may end."""
    slots: list[_Slot] = []

    def with_pause(ends: list[int]) -> list[int]:
        ends = [*ends, len(slots)]
        slots.append(_Slot(PAUSE, PAUSE, -1, 0.0, ends))
        return ends

    ends = with_pause([_EDGE])
    for word, variants in enumerate(words):
        word_ends = []
        for pronunciation, probability in variants.items():
            after, log_weight = ends, math.log(probability)
            for unit in tying.units([tying.numbers[phone] for phone in pronunciation]):
                slots.append(_Slot(tying.phone_of(unit), unit, word, log_weight, after))
                after, log_weight = [len(slots) - 1], 0.0
            word_ends += after
        ends = with_pause(word_ends)
    return slots, ends
