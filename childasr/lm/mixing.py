"""Mixing back-off models, pruning one to a size, and the back-off weights that these leave."""

from collections.abc import Sequence

import numpy as np

from childasr.lm.ngram import END, LOG_NEVER, START, Grams, NgramLookup, NgramModel

# What a history leaves for the words that it has no n-gram of, at least.
_LEAST_LEFT = 1e-6


def mix(weighted: Sequence[tuple[NgramModel, float]]) -> NgramModel:
    """The weighted mean of the models' probabilities: exactly so for any n-gram that one has."""
    words = tuple(dict.fromkeys(word for model, _ in weighted for word in model.words))
    numbers, total = {word: n for n, word in enumerate(words)}, sum(w for _, w in weighted)
    parts = []
    for model, weight in weighted:
        outward, inward = np.array([numbers[word] for word in model.words]), np.full(len(words), -1)
        inward[outward] = range(len(outward))
        parts.append((model.lookup, outward, inward, np.log(weight / total)))
    orders = []
    for order in range(max(model.order for model, _ in weighted)):
        tables = [out[t.grams[order]] for t, out, *_ in parts if order < len(t.grams)]
        grams = np.concatenate(tables)
        scores = [lookup.score(inward[grams]) + share for lookup, _, inward, share in parts]
        orders.append((grams, np.logaddexp.reduce(scores)))
    return normalised_model(words, orders)


def prune(model: NgramModel, most: int) -> NgramModel:
    """Keep the unigrams, and about `most` longer n-grams: those that backing off would most miss.

    An n-gram's worth is how often it occurs, times what its log probability would lose or gain.
    """
    lookup = model.lookup
    if sum(map(len, lookup.grams[1:])) <= most:
        return model
    # A sentence starts as often as one ends.
    log_chances = lookup.log_probabilities[0].copy()
    log_chances[model.words.index(START)] = log_chances[model.words.index(END)]
    worths = [np.full(len(log_chances), np.inf)]
    for order, grams in enumerate(lookup.grams[1:], 1):
        log_probabilities = lookup.log_probabilities[order]
        log_chances = log_chances[lookup.history_rows(order + 1)] + log_probabilities
        worths.append(np.exp(log_chances) * np.abs(log_probabilities - lookup.backed_off(grams)))
    for order in range(model.order - 1, 0, -1):
        np.maximum.at(worths[order - 1], lookup.history_rows(order + 1), worths[order])
    least = np.sort(np.concatenate(worths[1:]))[-most - 1]
    columns = zip(lookup.grams, lookup.log_probabilities, worths, strict=True)
    kept = [(grams[worth > least], scores[worth > least]) for grams, scores, worth in columns]
    return normalised_model(model.words, kept)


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
