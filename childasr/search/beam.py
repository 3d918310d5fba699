"""The beam search over one utterance, compiled by numba.

A token is the best path so far to one node of the network with one language-model history. Its
score includes `ahead`, a bound on the cost of the word that it is in, which is taken back when
something better is known. So a word's cost is paid bit by bit, and pruning sees it early.
"""

from math import inf

import numpy as np
from numba import njit

from childasr.search.histories import Histories, follow, look_ahead
from childasr.search.network import NO_SPAN, NO_WORD, Network

_compiled = njit(nogil=True, cache=True, error_model="numpy")

_TOKEN = np.dtype(
    [
        ("score", "f8"),
        ("ahead", "f8"),
        ("node", "i4"),
        ("history", "i4"),
        ("trace", "i4"),
        ("slot", "i4"),
    ]
)
_LOOK_AHEAD = np.dtype([("key", "i8"), ("history", "i8"), ("paid", "f4"), ("bound", "f4")])
_LOOK_AHEAD_BITS = 15
_HISTOGRAM_BINS = 128
_NO_TRACE = -1


@_compiled
def search(
    emissions: np.ndarray,
    log_transitions: np.ndarray,
    network: Network,
    model: Histories,
    lm_weight: float,
    word_penalty: float,
    beam: float,
    max_active: int,
) -> tuple[float, np.ndarray]:
    """The best path's score and its labels. `beam` is in the units of the scores."""
    columns, spans, first_arc = network.columns, network.spans, network.first_arc
    targets, labels, span_bounds = network.targets, network.labels, network.span_bounds
    start = len(columns) - 1
    most_arcs = np.diff(first_arc).max() + 1

    known = np.empty(1 << _LOOK_AHEAD_BITS, _LOOK_AHEAD)
    for place in range(len(known)):
        known[place].key = -1
    old = np.zeros(1, _TOKEN)
    old[0].node, old[0].history, old[0].trace = start, model.start, _NO_TRACE
    new, slots, bits = _with_room(old, 0, 1024)
    traces = np.empty((1024, 2), np.int32)
    active, traced, leader, cutoff, width = 1, 0, 0, -inf, beam

    for emitted in emissions:
        made, best, next_leader = 0, -inf, 0
        # With the best token first, the bound on the new frame is tight from the start.
        for turn in range(active):
            i = leader if turn == 0 else 0 if turn == leader else turn
            score, ahead = old[i].score, old[i].ahead
            if score < cutoff:
                continue
            if made + most_arcs > len(new):
                new, slots, bits = _with_room(new, made, made + most_arcs)
            if traced + most_arcs > len(traces):
                traces = np.concatenate((traces, np.empty((len(traces) + most_arcs, 2), np.int32)))

            node, history, trace = old[i].node, np.int64(old[i].history), old[i].trace
            staying, leaving = -inf, score
            if node != start:
                staying = score + log_transitions[columns[node], 0]
                leaving = score + log_transitions[columns[node], 1]
            word, word_score, word_history, word_trace = NO_WORD, 0.0, 0, _NO_TRACE

            # The arc before the node's first stands for its self-loop.
            for arc in range(first_arc[node] - 1, first_arc[node + 1]):
                to_history, to_ahead, to_trace = history, ahead, np.int64(trace)
                if arc < first_arc[node]:
                    target, label = node, NO_WORD
                    total = staying + emitted[columns[node]]
                else:
                    target, label = targets[arc], labels[arc]
                    total = leaving + emitted[columns[target]]
                if not total > best - width:
                    continue

                if label != NO_WORD:
                    if label != word:
                        log_probability, word_history = follow(model, history, label)
                        word_score = lm_weight * (log_probability - word_penalty) - ahead
                        word, word_trace = label, _NO_TRACE
                    total += word_score
                    if not total > best - width:
                        continue
                    if word_trace == _NO_TRACE:
                        traces[traced, 0], traces[traced, 1] = label, trace
                        word_trace, traced = traced, traced + 1
                    to_history, to_ahead, to_trace = word_history, 0.0, word_trace
                elif spans[target] != spans[node] and spans[target] != NO_SPAN:
                    span = spans[target]
                    key = history << 32 | span
                    entry = known[_hash(key, _LOOK_AHEAD_BITS)]
                    if entry.key != key:
                        entry.key = key
                        entry.history, entry.paid, entry.bound = look_ahead(
                            model, history, span_bounds[span, 0], span_bounds[span, 1]
                        )
                    to_history, to_ahead = entry.history, lm_weight * (entry.bound - word_penalty)
                    total += lm_weight * entry.paid + to_ahead - ahead
                    if not total > best - width:
                        continue

                slot = _hash(to_history << 32 | target, bits)
                j = slots[slot]
                while j >= 0 and (new[j].node != target or new[j].history != to_history):
                    slot = (slot + 1) & (len(slots) - 1)
                    j = slots[slot]
                if j < 0:
                    slots[slot] = j = np.int32(made)
                    made += 1
                    new[j].node, new[j].history, new[j].slot = target, to_history, slot
                elif total <= new[j].score:
                    continue
                new[j].score, new[j].ahead, new[j].trace = total, to_ahead, to_trace
                if total > best:
                    best, next_leader = total, j

        if made == 0:
            return -inf, np.empty(0, np.int32)
        for j in range(made):
            slots[new[j].slot] = -1
        if len(old) != len(new):
            old = np.empty(len(new), _TOKEN)
        old, new, active, leader = new, old, made, next_leader
        kept = _narrowed(old[:active], best, beam, max_active)
        cutoff, width = best - kept, min(beam, kept * 1.1)

    return _best_ending(old[:active], leader, traces, log_transitions, network, model, lm_weight)


@_compiled
def _hash(key: int, bits: int) -> int:
    return np.int64((np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - bits))


@_compiled
def _with_room(tokens: np.ndarray, count: int, needed: int) -> tuple[np.ndarray, np.ndarray, int]:
    """The tokens in a larger array, and a hash table of them that stays at most a quarter full."""
    bits = 2
    while 1 << (bits - 2) < needed:
        bits += 1
    grown, slots = np.empty(1 << (bits - 2), _TOKEN), np.full(1 << bits, -1, np.int32)
    for j in range(count):
        slot = _hash(np.int64(tokens[j].history) << 32 | tokens[j].node, bits)
        while slots[slot] >= 0:
            slot = (slot + 1) & (len(slots) - 1)
        grown[j] = tokens[j]
        grown[j].slot, slots[slot] = slot, j
    return grown, slots, bits


@_compiled
def _narrowed(tokens: np.ndarray, best: float, beam: float, max_active: int) -> float:
    """The widest beam that keeps about `max_active` tokens."""
    if len(tokens) <= max_active:
        return beam
    counts = np.zeros(_HISTOGRAM_BINS + 1, np.int64)
    for token in tokens:
        counts[int(min((best - token.score) / beam, 1.0) * _HISTOGRAM_BINS)] += 1
    bins = np.searchsorted(counts.cumsum(), max_active) + 1
    return beam * min(bins / _HISTOGRAM_BINS, 1.0)


@_compiled
def _best_ending(
    tokens: np.ndarray,
    leader: int,
    traces: np.ndarray,
    log_transitions: np.ndarray,
    network: Network,
    model: Histories,
    lm_weight: float,
) -> tuple[float, np.ndarray]:
    """The best complete path or, if the recording stops within a word, the best path so far."""
    best, trace = -inf, tokens[leader].trace
    for token in tokens:
        if network.final[token.node]:
            ending, _ = follow(model, np.int64(token.history), model.end_label)
            score = token.score + log_transitions[network.columns[token.node], 1]
            if score + lm_weight * ending > best:
                best, trace = score + lm_weight * ending, token.trace
    if best == -inf:
        best = tokens[leader].score
    labels = []
    while trace != _NO_TRACE:
        labels.append(traces[trace, 0])
        trace = traces[trace, 1]
    return best, np.array(labels[::-1], np.int32)
