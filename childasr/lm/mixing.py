"""Mixing back-off models into one, and pruning a model to a size."""

from collections.abc import Sequence

import numpy as np

from childasr.lm.ngram import END, START, NgramModel
from childasr.lm.normalising import normalised_model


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
        grams = np.concatenate(
            [out[t.grams[order]] for t, out, *_ in parts if order < len(t.grams)]
        )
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
