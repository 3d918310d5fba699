"""A back-off language model as an automaton over the network's pronunciations."""

from math import inf
from typing import NamedTuple

import numpy as np

from childasr.lm.ngram import END, START, NgramModel
from childasr.runtime.jit import greater, inlined

EMPTY = 0
"""The history of no words, to which every other backs off. It has an entry for every label."""


class Histories(NamedTuple):
    """Each history's explicit n-grams, sorted by label, and where it backs off to."""

    first_entry: np.ndarray
    labels: np.ndarray
    log_probabilities: np.ndarray
    """With the pronunciation's probability, and the back-off weights of histories skipped."""
    successors: np.ndarray
    shorter: np.ndarray
    log_backoffs: np.ndarray
    start: int
    end_label: int


def compile_histories(model: NgramModel, words: np.ndarray, log_weights: np.ndarray) -> Histories:
    """The automaton in which label i is word `words[i]`, said with probability `log_weights[i]`."""
    words = np.append(words, model.words.index(END))
    log_weights = np.append(log_weights, 0)
    size, lookup = len(model.words), model.lookup

    # Number all n-grams in a row, after the empty one. These are each order's first number.
    firsts = np.cumsum([EMPTY, 1, *map(len, lookup.grams)])
    prefixes, suffixes = [], [np.array([EMPTY])]
    for order, grams in enumerate(lookup.grams, 1):
        prefixes.append(firsts[order - 1] + lookup.history_rows(order))
        suffixes.append(np.full(len(grams), EMPTY))
        for length in range(1, order):
            rows = lookup.rows(grams[:, -length:])
            suffixes[-1] = np.where(rows >= 0, firsts[length] + rows, suffixes[-1])
    history, shorter = np.concatenate(prefixes), np.concatenate(suffixes)
    word = np.concatenate([grams[:, -1] for grams in lookup.grams])
    log_probabilities = np.concatenate(lookup.log_probabilities)
    log_backoffs = np.concatenate([[0], *lookup.log_backoffs])
    log_backoffs[firsts[-2] :] = 0

    # One entry for each pronunciation of each n-gram's last word.
    variants = np.bincount(words, minlength=size)
    gram = np.repeat(np.arange(len(word)), variants[word])
    variant = np.arange(len(gram)) - np.searchsorted(gram, gram)
    labels = np.argsort(words, kind="stable")[(variants.cumsum() - variants)[word[gram]] + variant]
    by_history = np.lexsort((labels, history[gram]))
    gram, labels = gram[by_history], labels[by_history]
    entries = np.bincount(history[gram], minlength=firsts[-1])

    # A history without entries would only back off, so lead straight past it.
    scores, successors = log_probabilities[gram] + log_weights[labels], gram + 1
    for _ in range(model.order):
        barren = (entries[successors] == 0) & (labels != len(words) - 1)
        scores[barren] += log_backoffs[successors[barren]]
        successors[barren] = shorter[successors[barren]]
    return Histories(
        first_entry=np.append(0, entries.cumsum()).astype(np.int32),
        labels=labels.astype(np.int32),
        log_probabilities=scores.astype(np.float32),
        successors=successors.astype(np.int32),
        shorter=shorter.astype(np.int32),
        log_backoffs=log_backoffs.astype(np.float32),
        start=model.words.index(START) + 1,
        end_label=len(words) - 1,
    )


@inlined
def follow(model: Histories, history: int, label: int) -> tuple[float, int]:
    """The label's log probability after the history, and the history that it leads to."""
    log_backoff = 0.0
    while True:
        entry = _first_from(model, history, label)
        if entry < model.first_entry[history + 1] and model.labels[entry] == label:
            return log_backoff + model.log_probabilities[entry], model.successors[entry]
        log_backoff += model.log_backoffs[history]
        history = model.shorter[history]


@inlined
def look_ahead(model: Histories, history: int, first: int, end: int) -> tuple[int, float, float]:
    """What the language model can say once the next label is known to lie in a span.

    A history with no entry in the span is certain to back off. Doing so at once changes no score,
    and lets paths with different pasts merge early. Returns the history that remains, the back-off
    weights paid for it, and a bound on the log probability that is still to come.
    """
    remaining, paid, pending, bound = -1, 0.0, 0.0, -inf
    while True:
        entry = _first_from(model, history, first)
        if entry < model.first_entry[history + 1] and model.labels[entry] < end:
            if remaining < 0:
                remaining, paid, pending = history, pending, 0.0
            in_span = model.log_probabilities[entry : _first_from(model, history, end)]
            bound = max(bound, pending + _greatest(in_span))
        if history == EMPTY:
            return remaining, paid, bound
        pending += model.log_backoffs[history]
        history = model.shorter[history]


@inlined
def _greatest(values: np.ndarray) -> float:
    greatest = values[0]
    for i in range(len(values)):
        greatest = greater(greatest, values[i])
    return greatest


@inlined
def _first_from(model: Histories, history: int, label: int) -> int:
    if history == EMPTY:
        return label
    low = model.first_entry[np.uint32(history)]
    count = model.first_entry[np.uint32(history + 1)] - low
    # A bisection without branches, which no processor could predict.
    while count > 1:
        half = count >> 1
        low, count = low + half * (model.labels[np.uint32(low + half - 1)] < label), count - half
    return low + (count == 1 and model.labels[np.uint32(low)] < label)
