"""Token passing with beam pruning, frame by frame, compiled by numba.

A token is the best path so far to one node of the network with one language-model history. Its
score includes `ahead`, a bound on the cost of the word that it is in, which is taken back when
something better is known. So a word's cost is paid bit by bit, and pruning sees it early. Pruning
also adds the token's `outlook`, the acoustic look-ahead, which is never part of a score.

The kernels keep no state: `BeamSearch` holds the tables and the frontier between chunks.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from childasr.hmm.transitions import LEAVE, STAY
from childasr.runtime.jit import compiled, inner_loop
from childasr.search.histories import Histories, follow, look_ahead
from childasr.search.network import NO_EXIT, NO_SPAN, NO_WORD, PAUSE_EXIT, Network

TOKEN = np.dtype(
    [
        ("score", "f8"),
        ("ahead", "f8"),
        ("node", "u4"),
        ("history", "i4"),
        ("trace", "i4"),
        ("outlook", "f4"),
    ]
)
TRACE = np.dtype([("label", "i4"), ("frame", "i4"), ("previous", "i4")])
"""A back-pointer: a phone begins at `frame`. A word's last phone has the word's label."""
LINK = np.dtype(
    [
        ("weight", "f8"),
        ("loss", "f8"),
        ("frame", "i4"),
        ("source", "i4"),
        ("target", "i4"),
        ("label", "i4"),
        ("history", "i4"),
        ("exit", "i4"),
    ]
)
"""A step from a token of the frame before to one of `frame`, whether or not it won. `loss` is how
far it fell behind the winner. `history` is the source's, and `exit` is what the step leaves."""
LOOK_AHEAD = np.dtype([("key", "i8"), ("history", "i8"), ("paid", "f4"), ("bound", "f4")])

NO_TRACE = -1
PAUSE_BEGINS = -2
"""In place of a trace's label."""
DONE, TOKENS_FULL, TRACES_FULL, LINKS_FULL = range(4)

_HISTOGRAM_BINS = 128
_NOTHING_TRACED = -3
# Between words, `ahead` is this guess at the next word's log probability. Without it word ends
# look better than they are, and their fan-out fills the beam.
NEXT_WORD = -3.0


class Scales(NamedTuple):
    lm_weight: float
    word_penalty: float
    beam: float
    """In the units of the scores."""
    max_active: int


class Tables(NamedTuple):
    tokens: np.ndarray
    """Two rows, which even and odd frames take in turn."""
    slots: np.ndarray
    """A hash table of the new frame's tokens."""
    look_aheads: np.ndarray
    traces: np.ndarray
    links: np.ndarray
    """Empty if no lattice is wanted."""


class Frontier(NamedTuple):
    """How far the search has come, and how much of each table is in use."""

    frame: int
    tokens: int
    leader: int
    traces: int
    links: int
    cutoff: float
    """Tokens whose score and outlook lie below this go no further."""
    width: float
    """New tokens this far behind the best so far are not made."""


@compiled
def advance(
    emissions: np.ndarray,
    outlooks: np.ndarray,
    monophone_states: np.ndarray,
    log_transitions: np.ndarray,
    network: Network,
    model: Histories,
    scales: Scales,
    tables: Tables,
    frontier: Frontier,
) -> tuple[int, Frontier]:
    """Take frames until they run out, no token is left, or the next would overfill a table."""
    outlook, hoped = np.empty(len(monophone_states), np.float32), np.empty(len(monophone_states))
    for t in range(len(emissions)):
        for column, state in enumerate(monophone_states):
            outlook[column] = outlooks[t, state]
            hoped[column] = np.float64(emissions[t, column]) + outlook[column]
        old, new = tables.tokens[frontier.frame % 2], tables.tokens[1 - frontier.frame % 2]
        tables.slots[:] = -1
        status, made, leader, traced, linked = _pass_tokens(
            old, new, hoped, outlook, log_transitions, network, model, scales, tables, frontier
        )
        if status != DONE:
            return status, frontier
        for link in tables.links[frontier.links : linked]:
            link.loss = new[link.target].score - link.weight
            link.weight -= old[link.source].score
        best = new[leader].score + new[leader].outlook
        kept = _narrowed(new[:made], best, scales.beam, scales.max_active)
        width = min(scales.beam, kept * 1.02)
        frontier = Frontier(frontier.frame + 1, made, leader, traced, linked, best - kept, width)
        if made == 0:
            break
    return DONE, frontier


@inner_loop
def _pass_tokens(
    old: np.ndarray,
    new: np.ndarray,
    hoped: np.ndarray,
    outlook: np.ndarray,
    log_transitions: np.ndarray,
    network: Network,
    model: Histories,
    scales: Scales,
    tables: Tables,
    frontier: Frontier,
) -> tuple[int, int, int, int, int]:
    """One frame. Returns a status, the count of new tokens, the best, and those of traces and
    links. A new link's `weight` is left as its total score. `hoped` is each column's emission
    plus its outlook."""
    columns, spans, first_arc = network.columns, network.spans, network.first_arc
    _, slots, look_aheads, traces, links = tables
    frame, active, leader, traced, linked, cutoff, width = frontier
    lm_weight, word_penalty = scales.lm_weight, scales.word_penalty
    between = lm_weight * (NEXT_WORD - word_penalty)
    made, least, new_leader = 0, -inf, 0
    for turn in range(active):
        # With the best token first, the bound on the new frame is tight from the start.
        source = np.uint32(leader if turn == 0 else 0 if turn == leader else turn)
        token = old[source]
        if token.score + token.outlook < cutoff:
            continue
        node, history, ahead = token.node, token.history, token.ahead
        first, end = first_arc[node], first_arc[node + 1]
        if made + end - first >= len(new):
            return TOKENS_FULL, 0, 0, 0, 0
        if traced + end - first >= len(traces):
            return TRACES_FULL, 0, 0, 0, 0
        if 0 < len(links) <= linked + end - first:
            return LINKS_FULL, 0, 0, 0, 0
        staying, leaving = -inf, token.score
        if node != len(columns) - 1:
            staying = token.score + log_transitions[columns[node], STAY]
            leaving = token.score + log_transitions[columns[node], LEAVE]
        word, word_score, word_history, last_traced = NO_WORD, 0.0, 0, _NOTHING_TRACED
        own_span = spans[node]
        # Within a word `ahead` bounds the word's score, so ending it gains at most `between`.
        best_ending = between if own_span != NO_SPAN else inf

        # The arc before the node's first stands for its self-loop.
        for arc in range(first - 1, end):
            if arc >= first:
                step = network.arcs[np.uint32(arc)]
                target, column, span, label = step.target, step.column, step.span, step.label
                total = leaving + hoped[column]
            else:
                target, column, span, label = node, columns[node], own_span, NO_WORD
                total = staying + hoped[column]
            if not total > least:
                continue

            to_history, to_ahead = history, ahead
            if label != NO_WORD:
                if not total + best_ending > least:
                    continue
                if label != word:
                    log_probability, word_history = follow(model, history, label)
                    word_score = lm_weight * (log_probability - word_penalty) + between - ahead
                    word = label
                total += word_score
                if not total > least:
                    continue
                to_history, to_ahead = word_history, between
            elif own_span != span != NO_SPAN:
                key = history << 32 | (span + 1)
                entry = look_aheads[_hash(key, len(look_aheads))]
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
            holder = new[np.uint32(max(slots[slot], 0))]
            while slots[slot] >= 0 and (holder.node != target or holder.history != to_history):
                slot = np.uint32((slot + 1) & (len(slots) - 1))
                holder = new[np.uint32(max(slots[slot], 0))]
            if slots[slot] < 0:
                slots[slot], holder, made = made, new[np.uint32(made)], made + 1
                holder.node, holder.history, holder.score = target, to_history, -inf
                holder.outlook = outlook[column]

            score = total - outlook[column]
            leaves = network.exits[node] if arc >= first else NO_EXIT
            if len(links) > 0:
                link, linked = links[linked], linked + 1
                link.weight, link.frame, link.source = score, frame, source
                link.target, link.label = slots[slot], label
                link.history, link.exit = history, leaves
            if score <= holder.score:
                continue

            holder.score, holder.ahead, holder.trace = score, to_ahead, token.trace
            begins = label if label != NO_WORD or span != NO_SPAN else PAUSE_BEGINS
            # Pauses in a row share one trace, so that a long silence adds none.
            if leaves != NO_EXIT and (leaves != PAUSE_EXIT or begins != PAUSE_BEGINS):
                if begins != last_traced:
                    trace, traced, last_traced = traces[traced], traced + 1, begins
                    trace.label, trace.frame, trace.previous = begins, frame, token.trace
                holder.trace = traced - 1
            if total - width > least:
                least, new_leader = total - width, slots[slot]
    return DONE, made, new_leader, traced, linked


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
        counts[int(min((best - token.score - token.outlook) / beam, 1.0) * _HISTOGRAM_BINS)] += 1
    bins = np.searchsorted(counts.cumsum(), max_active) + 1
    return beam * min(bins / _HISTOGRAM_BINS, 1.0)


@compiled
def final_scores(
    tokens: np.ndarray,
    log_transitions: np.ndarray,
    network: Network,
    model: Histories,
    lm_weight: float,
) -> np.ndarray:
    """Each token's score if the recording ends here. Only complete paths count, if there are any;
    otherwise the recording stops within a word, and all paths count as they stand."""
    scores = np.full(len(tokens), -inf)
    for number, token in enumerate(tokens):
        if network.final[token.node]:
            ending, _ = follow(model, token.history, model.end_label)
            score = token.score - token.ahead + log_transitions[network.columns[token.node], LEAVE]
            scores[number] = score + lm_weight * ending
    if scores.max() == -inf:
        for number, token in enumerate(tokens):
            scores[number] = token.score
    return scores
