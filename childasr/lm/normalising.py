"""Back-off weights for a set of n-grams, such as those that mixing or pruning leaves."""

from collections.abc import Sequence

import numpy as np

from childasr.lm.lookup import Grams, NgramLookup
from childasr.lm.ngram import LOG_NEVER, START, NgramModel

# What a history leaves for the words that it has no n-gram of, at least.
_LEAST_LEFT = 1e-6


def normalised_model(
    words: tuple[str, ...], orders: Sequence[tuple[Grams, np.ndarray]]
) -> NgramModel:
    """From n-grams and their log probabilities, with back-off weights that make each history's
    probabilities sum to one. An n-gram whose history is missing is left out."""
    lookup, start = NgramLookup(len(words)), words.index(START)
    for order, (grams, log_probabilities) in enumerate(orders, 1):
        lookup.add_order(grams, log_probabilities, np.zeros(len(grams)))
        grams, log_probabilities = lookup.grams[-1], lookup.log_probabilities[-1]
        if order == 1:
            log_probabilities[start] = LOG_NEVER
            log_probabilities -= np.logaddexp.reduce(log_probabilities)
            continue
        histories, count = lookup.history_rows(order), len(lookup.grams[-2])
        taken = np.bincount(histories, np.exp(log_probabilities), count)
        taken_below = np.bincount(histories, np.exp(lookup.score(grams[:, 1:])), count)
        # A history with an n-gram for every word has no other use for what is left.
        complete = np.bincount(histories, grams[:, -1] != start, count) == len(words) - 1
        scaled = complete | (taken > 1 - _LEAST_LEFT)
        log_probabilities -= np.log(np.where(scaled, taken / (1 - _LEAST_LEFT), 1))[histories]
        taken[scaled] = 1
        left, left_below = (np.maximum(1 - mass, _LEAST_LEFT) for mass in (taken, taken_below))
        lookup.log_backoffs[-2] = np.log(left / left_below)
    return NgramModel.of(words, lookup)
