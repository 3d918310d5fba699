"""The beam search over one utterance, compiled by numba.

A token is the best path so far to one node of the network with one language-model history. Its
score includes `ahead`, a bound on the cost of the word that it is in, which is taken back when
something better is known. So a word's cost is paid bit by bit, and pruning sees it early.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from childasr.hmm.transitions import LEAVE, STAY
from childasr.jit import compiled, inner_loop
from childasr.search.histories import Histories, follow, look_ahead
from childasr.search.network import NO_SPAN, NO_WORD, Network

_TOKEN = np.dtype(
    [("score", "f8"), ("ahead", "f8"), ("node", "u4"), ("history", "i4"), ("trace", "i8")]
)
_LOOK_AHEAD = np.dtype([("key", "i8"), ("history", "i8"), ("paid", "f4"), ("bound", "f4")])
_LOOK_AHEAD_BITS = 15
_HISTOGRAM_BINS = 128
_NO_TRACE = -1
_FULL = -1
# Between words, `ahead` is this guess at the next word's log probability. Without it word ends
# look better than they are, and their fan-out fills the beam.
_NEXT_WORD = -3.0


class _Scales(NamedTuple):
    lm_weight: float
    word_penalty: float
    cutoff: float
    """Old tokens below this score are dropped."""
    width: float
    """New tokens this far behind the best so far are not made."""


@compiled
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
    known = np.zeros(1 << _LOOK_AHEAD_BITS, _LOOK_AHEAD)
    old, new = np.zeros(1024, _TOKEN), np.zeros(1024, _TOKEN)
    old[0].node, old[0].history, old[0].trace = len(network.columns) - 1, model.start, _NO_TRACE
    slots = np.empty(4 * len(new), np.int32)
    traces = np.empty((1024, 2), np.int32)
    old[0].score = old[0].ahead = lm_weight * (_NEXT_WORD - word_penalty)
    active, traced, leader = 1, 0, 0
    scales = _Scales(lm_weight, word_penalty, -inf, beam)

    t = 0
    while t < len(emissions):
        if traced + 4 * len(new) > len(traces):
            traces = np.concatenate((traces, np.empty((len(traces) + 4 * len(new), 2), np.int32)))
        slots[:] = -1
        made, now_traced, now_leader = _advance(
            old[:active], leader, new, slots, traces, traced, known,
            emissions[t], log_transitions, network, model, scales,
        )  # fmt: skip
        if made == _FULL:
            old, new = np.concatenate((old, old)), np.concatenate((new, new))
            slots = np.empty(4 * len(new), np.int32)
            continue
        if made == 0:
            return -inf, np.empty(0, np.int32)
        old, new, active, traced, leader, t = new, old, made, now_traced, now_leader, t + 1
        best = old[leader].score
        kept = _narrowed(old[:active], best, beam, max_active)
        scales = _Scales(lm_weight, word_penalty, best - kept, min(beam, kept * 1.02))

    return _best_ending(old[:active], leader, traces, log_transitions, network, model, lm_weight)


@inner_loop
def _advance(
    old: np.ndarray,
    leader: int,
    new: np.ndarray,
    slots: np.ndarray,
    traces: np.ndarray,
    traced: int,
    known: np.ndarray,
    emitted: np.ndarray,
    log_transitions: np.ndarray,
    network: Network,
    model: Histories,
    scales: _Scales,
) -> tuple[int, int, int]:
    """Pass the tokens on by one frame. `slots` is a hash table of the new ones.

    Returns the number of new tokens, or `_FULL`; the number of traces; and the best new token.
    """
    columns, spans, first_arc = network.columns, network.spans, network.first_arc
    lm_weight, word_penalty, cutoff, width = scales
    between = lm_weight * (_NEXT_WORD - word_penalty)
    made, least, new_leader = 0, -inf, 0
    for turn in range(len(old)):
        # With the best token first, the bound on the new frame is tight from the start.
        token = old[np.uint32(leader if turn == 0 else 0 if turn == leader else turn)]
        if token.score < cutoff:
            continue
        node, history, ahead = token.node, token.history, token.ahead
        first, end = first_arc[node], first_arc[node + 1]
        if made + end - first >= len(new) or traced + end - first >= len(traces):
            return _FULL, 0, 0
        staying, leaving = -inf, token.score
        if node != len(columns) - 1:
            staying = token.score + log_transitions[columns[node], STAY]
            leaving = token.score + log_transitions[columns[node], LEAVE]
        word, word_score, word_history, word_trace = NO_WORD, 0.0, 0, _NO_TRACE

        # The arc before the node's first stands for its self-loop.
        for arc in range(first - 1, end):
            target, label, total = node, NO_WORD, staying
            if arc >= first:
                target, label = network.targets[np.uint32(arc)], network.labels[np.uint32(arc)]
                total = leaving
            total += emitted[columns[target]]
            if not total > least:
                continue

            to_history, to_ahead, to_trace = history, ahead, token.trace
            if label != NO_WORD:
                if label != word:
                    log_probability, word_history = follow(model, history, label)
                    word_score = lm_weight * (log_probability - word_penalty) + between - ahead
                    word, word_trace = label, _NO_TRACE
                total += word_score
                if not total > least:
                    continue
                if word_trace == _NO_TRACE:
                    traces[traced, 0], traces[traced, 1] = label, token.trace
                    word_trace, traced = traced, traced + 1
                to_history, to_ahead, to_trace = word_history, between, word_trace
            elif spans[target] != spans[node] and spans[target] != NO_SPAN:
                span = spans[target]
                key = history << 32 | (span + 1)
                entry = known[_hash(key, len(known))]
                if entry.key != key:
                    entry.key = key
                    entry.history, entry.paid, entry.bound = look_ahead(
                        model, history, network.span_bounds[span, 0], network.span_bounds[span, 1]
                    )
                to_history, to_ahead = entry.history, lm_weight * (entry.bound - word_penalty)
                total += lm_weight * entry.paid + to_ahead - ahead
                if not total > least:
                    continue

            slot = _hash(to_history << 32 | target, len(slots))
            rival = new[np.uint32(max(slots[slot], 0))]
            while slots[slot] >= 0 and (rival.node != target or rival.history != to_history):
                slot = np.uint32((slot + 1) & (len(slots) - 1))
                rival = new[np.uint32(max(slots[slot], 0))]
            if slots[slot] < 0:
                slots[slot], rival, made = made, new[np.uint32(made)], made + 1
                rival.node, rival.history = target, to_history
            elif total <= rival.score:
                continue
            rival.score, rival.ahead, rival.trace = total, to_ahead, to_trace
            if total - width > least:
                least, new_leader = total - width, slots[slot]
    return made, traced, new_leader


@inner_loop
def _hash(key: int, size: int) -> np.uint32:
    """Fibonacci hashing into a table whose size is a power of two."""
    mixed = (np.uint64(key) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(36)
    return np.uint32(mixed & np.uint64(size - 1))


@compiled
def _narrowed(tokens: np.ndarray, best: float, beam: float, max_active: int) -> float:
    """The widest beam that keeps about `max_active` tokens."""
    if len(tokens) <= max_active:
        return beam
    counts = np.zeros(_HISTOGRAM_BINS + 1, np.int64)
    for token in tokens:
        counts[int(min((best - token.score) / beam, 1.0) * _HISTOGRAM_BINS)] += 1
    bins = np.searchsorted(counts.cumsum(), max_active) + 1
    return beam * min(bins / _HISTOGRAM_BINS, 1.0)


@compiled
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
            ending, _ = follow(model, token.history, model.end_label)
            score = token.score - token.ahead + log_transitions[network.columns[token.node], LEAVE]
            if score + lm_weight * ending > best:
                best, trace = score + lm_weight * ending, token.trace
    if best == -inf:
        best = tokens[leader].score
    labels = []
    while trace != _NO_TRACE:
        labels.append(traces[trace, 0])
        trace = traces[trace, 1]
    return best, np.array(labels[::-1], np.int32)
