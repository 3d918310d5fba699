"""A back-off language model as an automaton over the network's pronunciations."""

from math import inf
from typing import NamedTuple

import numpy as np

from childasr.jit import inner_loop
from childasr.lm.ngram import END, START, NgramModel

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
    size = len(model.words)

    # Number all n-grams in a row, after the empty one. Sorted tables give sorted keys.
    keys, shorter = np.array([-1]), np.array([EMPTY])
    for grams in (table.numpy().astype(np.int64) for table in model.grams):
        suffix = np.zeros(len(grams), np.int64)
        for first in range(grams.shape[1] - 1, 0, -1):
            suffix = np.maximum(suffix, _find(keys, size, grams[:, first:]))
        keys = np.append(keys, _find(keys, size, grams[:, :-1]) * size + grams[:, -1])
        shorter = np.append(shorter, suffix)
    history, word = np.divmod(keys[1:], size)
    log_probabilities = np.concatenate([table.numpy() for table in model.log_probabilities])
    log_backoffs = np.concatenate([[0], *(table.numpy() for table in model.log_backoffs)])
    log_backoffs[len(keys) - len(model.grams[-1]) :] = 0

    # One entry for each pronunciation of each n-gram's last word.
    variants = np.bincount(words, minlength=size)
    gram = np.repeat(np.arange(len(word)), variants[word])
    variant = np.arange(len(gram)) - np.searchsorted(gram, gram)
    labels = np.argsort(words, kind="stable")[(variants.cumsum() - variants)[word[gram]] + variant]
    order = np.lexsort((labels, history[gram]))
    gram, labels = gram[order], labels[order]
    entries = np.bincount(history[gram], minlength=len(keys))

    # A history without entries would only back off, so lead straight past it.
    scores, successors = log_probabilities[gram] + log_weights[labels], gram + 1
    for _ in range(model.order):
        barren = (entries[successors] == 0) & (labels != len(words) - 1)
        scores[barren] += log_backoffs[successors[barren]]
        successors[barren] = shorter[successors[barren]]
    return Histories(
        first_entry=np.append(0, entries.cumsum()),
        labels=labels.astype(np.int32),
        log_probabilities=scores.astype(np.float32),
        successors=successors,
        shorter=shorter,
        log_backoffs=log_backoffs.astype(np.float32),
        start=model.words.index(START) + 1,
        end_label=len(words) - 1,
    )


def _find(keys: np.ndarray, size: int, grams: np.ndarray) -> np.ndarray:
    """Each n-gram's number, or -1 if the model lacks it."""
    number = np.full(len(grams), EMPTY)
    for word in grams.T:
        wanted = number * size + word
        place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
        number = np.where((number >= 0) & (keys[place] == wanted), place, -1)
    return number


@inner_loop
def follow(model: Histories, history: int, label: int) -> tuple[float, int]:
    """The label's log probability after the history, and the history that it leads to."""
    log_backoff = 0.0
    while True:
        entry = _first_from(model, history, label)
        if entry < model.first_entry[history + 1] and model.labels[entry] == label:
            return log_backoff + model.log_probabilities[entry], model.successors[entry]
        log_backoff += model.log_backoffs[history]
        history = model.shorter[history]


@inner_loop
def look_ahead(model: Histories, history: int, first: int, end: int) -> tuple[int, float, float]:
    """What the language model can say once the next label is known to lie in a span.

    A history with no entry in the span is certain to back off. Doing so at once changes no score,
    and lets paths with different pasts merge early. Returns the history that remains, the back-off
    weights paid for it, and a bound on the log probability that is still to come.
    """
    remaining, paid, pending, bound = -1, 0.0, 0.0, -inf
    while True:
        entry = _first_from(model, history, first)
        while entry < model.first_entry[history + 1] and model.labels[entry] < end:
            if remaining < 0:
                remaining, paid, pending = history, pending, 0.0
            bound = max(bound, pending + model.log_probabilities[entry])
            entry += 1
        if history == EMPTY:
            return remaining, paid, bound
        pending += model.log_backoffs[history]
        history = model.shorter[history]


@inner_loop
def _first_from(model: Histories, history: int, label: int) -> int:
    if history == EMPTY:
        return label
    low, high = model.first_entry[history], model.first_entry[history + 1]
    while low < high:
        middle = (low + high) // 2
        if model.labels[middle] < label:
            low = middle + 1
        else:
            high = middle
    return low
