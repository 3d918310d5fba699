"""The lexicon as a prefix tree of HMM states, with context across word boundaries.

A phone's states depend on the next phone. So they stand on the way *into* that next phone's node
of the tree, and a word is known as soon as its last phone begins. The last phone's states come
after the word's label, where all words with that ending share them, and fan out to every first
phone. The language model is not part of the network, whose size is therefore that of the lexicon.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from childasr.acoustic.states.tying import PAUSE, Tying

NO_WORD = -1
NO_SPAN = -1
NO_EXIT, PHONE_EXIT, WORD_EXIT, PAUSE_EXIT = range(4)
ARC = np.dtype([("target", "u4"), ("column", "u4"), ("span", "i4"), ("label", "i4")])
"""`label` is the pronunciation that the arc completes, or `NO_WORD`. The target's column and span
are repeated here, since the search drops most arcs without visiting their targets."""


class Network(NamedTuple):
    """Nodes that each emit from one column, and the arcs between them.

    Pronunciations are numbered so that those ahead of a node lie in one span, over which the
    decoder looks ahead in the language model. The last node emits nothing, and is the start.
    """

    columns: np.ndarray
    spans: np.ndarray
    """Each node's row in `span_bounds`, or `NO_SPAN` between words."""
    exits: np.ndarray
    """What ends when a path leaves each node: nothing, a phone within a word, a word or a pause."""
    final: np.ndarray
    first_arc: np.ndarray
    arcs: np.ndarray
    span_bounds: np.ndarray
    """The first pronunciation of each span, and the one after its last."""


@dataclass(eq=False)
class _Prefix:
    children: dict[int, "_Prefix"] = field(default_factory=dict)
    ends: list[int] = field(default_factory=list)
    span: tuple[int, int] = (0, 0)


class _Junction(NamedTuple):
    """The point between two phones: the second is about to begin, as the end of `prefix`."""

    left: int
    unit: int
    """The second phone, or the wide polyphone that stands for it."""
    prefix: _Prefix | None
    """None if the phone is a pause."""


def compile_network(
    pronunciations: Sequence[Sequence[int]], tying: Tying, word_boundaries: bool
) -> tuple[Network, list[int]]:
    """The network, and for each of its labels the place in `pronunciations`."""
    root = _Prefix()
    for number, phones in enumerate(pronunciations):
        prefix = root
        # A part of a word does not show the context that a wide polyphone needs.
        for unit in tying.units(phones) if word_boundaries else phones:
            prefix = prefix.children.setdefault(unit, _Prefix())
        prefix.ends.append(number)
    order = _numbered(root, tying)
    across = [tying.across(p) if word_boundaries else p for p in range(len(tying.phones))]
    return _NetworkBuilder(root, tying, across).build(), order


def _numbered(root: _Prefix, tying: Tying) -> list[int]:
    """Number pronunciations depth first, with branches that share states side by side."""
    order: list[int] = []
    # A prefix is on the stack twice: to be entered, and with no left phone to be left.
    stack: list[tuple[_Prefix, int | None, int]]
    stack = [(prefix, PAUSE, unit) for unit, prefix in sorted(root.children.items(), reverse=True)]
    while stack:
        prefix, left, unit = stack.pop()
        if left is None:
            prefix.span = prefix.span[0], len(order)
            continue
        prefix.span = len(order), len(order) + len(prefix.ends)
        order += prefix.ends
        prefix.ends, rights = list(range(*prefix.span)), list(prefix.children)
        if len(rights) > 1:
            states = tying.states_after(left, unit)
            rights.sort(key=lambda right: states[tying.phone_of(right)].tolist())
        stack.append((prefix, None, unit))
        stack += [(prefix.children[right], tying.phone_of(unit), right) for right in rights[::-1]]
    return order


class _NetworkBuilder:
    """Makes a node for each state, once: equal states with equal futures are one node."""

    def __init__(self, root: _Prefix, tying: Tying, across: list[int]) -> None:
        self._root, self._tying, self._across = root, tying, across
        self._nodes: dict[tuple[int, int, tuple[int | _Junction, ...]], int] = {}
        self._spans: dict[tuple[int, int], int] = {}
        self._arcs: dict[_Junction, list[tuple[int, int]]] = {}
        self._fan_outs: dict[tuple[int, int], list[int]] = {}
        self._pause = _Junction(PAUSE, PAUSE, None)
        # What each unit is as a right neighbour: in the next word, and within one.
        phones = [*map(tying.phone_of, range(len(tying.polyphones or tying.phones)))]
        self._rights = [across[phone] for phone in phones], phones

    def build(self) -> Network:
        starts = self._word_starts(PAUSE)
        pending = list(starts)
        seen = 0
        while pending:
            for junction in pending:
                if junction not in self._arcs:
                    self._arcs[junction] = self._arcs_from(junction)
            fresh = list(self._nodes)[seen:]
            seen = len(self._nodes)
            pending = [end for *_, ends in fresh for end in ends if isinstance(end, _Junction)]

        nodes = [*self._nodes, (0, NO_SPAN, tuple(starts))]
        arcs = [
            [
                arc
                for end in ends
                for arc in (self._arcs[end] if isinstance(end, _Junction) else [(end, NO_WORD)])
            ]
            for *_, ends in nodes
        ]
        targets, labels = np.array([arc for outgoing in arcs for arc in outgoing], np.int32).T
        columns = np.array([column for column, _, _ in nodes], np.uint32)
        spans = np.array([span for _, span, _ in nodes], np.int32)
        inner = np.array([isinstance(ends[0], int) for *_, ends in nodes])
        pause = np.isin(columns, self._tying.pause_states.numpy())
        pause[-1] = True
        exits = np.select(
            [inner, spans != NO_SPAN, pause], [NO_EXIT, PHONE_EXIT, PAUSE_EXIT], WORD_EXIT
        )
        flat = np.empty(len(targets), ARC)
        flat["target"], flat["label"] = targets, labels
        flat["column"], flat["span"] = columns[targets], spans[targets]
        return Network(
            columns=columns,
            spans=spans,
            exits=exits.astype(np.int8),
            final=np.array([self._pause in ends for *_, ends in nodes]),
            first_arc=np.cumsum([0, *map(len, arcs)], dtype=np.int32),
            arcs=flat,
            span_bounds=np.array(list(self._spans), np.int32).reshape(-1, 2),
        )

    def _word_starts(self, left: int) -> list[_Junction]:
        left = self._across[self._tying.phone_of(left)]
        words = [_Junction(left, unit, prefix) for unit, prefix in self._root.children.items()]
        return [self._pause, *words]

    def _arcs_from(self, junction: _Junction) -> list[tuple[int, int]]:
        left, unit, prefix = junction
        if prefix is None:
            return [(node, NO_WORD) for node in self._fan_out(PAUSE, PAUSE)]
        phone = self._tying.phone_of(unit)
        onward = [_Junction(phone, right, child) for right, child in prefix.children.items()]
        arcs = [(node, NO_WORD) for node in self._states(left, unit, onward, in_word=True)]
        return arcs + [(node, end) for end in prefix.ends for node in self._fan_out(left, unit)]

    def _fan_out(self, left: int, unit: int) -> list[int]:
        if (left, unit) not in self._fan_outs:
            self._fan_outs[left, unit] = self._states(left, unit, self._word_starts(unit), False)
        return self._fan_outs[left, unit]

    def _states(self, left: int, unit: int, onward: list[_Junction], in_word: bool) -> list[int]:
        """The first nodes of a phone, on the way to the junctions that follow it."""
        table, rights = self._tying.states_after(left, unit), self._rights[in_word]
        branches = [(table[rights[junction.unit]].tolist(), junction) for junction in onward]
        return self._chains(branches, in_word, 0)

    def _chains(
        self, branches: list[tuple[list[int], _Junction]], in_word: bool, position: int
    ) -> list[int]:
        """The nodes at one position. Each branch is a junction, and the states that lead to it."""
        if len(branches) == 1:
            # Most of a large lexicon is such plain chains.
            columns, junction = branches[0]
            end: int | _Junction = junction
            span = self._span([junction]) if in_word else NO_SPAN
            for column in reversed(columns[position:]):
                end = node = self._nodes.setdefault((column, span, (end,)), len(self._nodes))
            return [node]
        groups: dict[int, list[tuple[list[int], _Junction]]] = {}
        for branch in branches:
            groups.setdefault(branch[0][position], []).append(branch)
        nodes = []
        for column, group in groups.items():
            junctions = [junction for _, junction in group]
            ends: Sequence[int | _Junction] = junctions
            if position + 1 < self._tying.states_per_phone:
                ends = self._chains(group, in_word, position + 1)
            key = column, self._span(junctions) if in_word else NO_SPAN, tuple(ends)
            nodes.append(self._nodes.setdefault(key, len(self._nodes)))
        return nodes

    def _span(self, junctions: list[_Junction]) -> int:
        spans = sorted([junction.prefix.span for junction in junctions if junction.prefix])
        return self._spans.setdefault((spans[0][0], spans[-1][1]), len(self._spans))
