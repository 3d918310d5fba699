"""Mixing back-off models into one, and pruning a model to a size."""

from collections.abc import Sequence

import numpy as np

from childasr.lm.ngram import END, START, NgramModel
from childasr.lm.ngram_tables import NgramTables


def mix(weighted: Sequence[tuple[NgramModel, float]]) -> NgramModel:
    """The weighted mean of the models' probabilities: exactly so for any n-gram that one has."""
    words = tuple(dict.fromkeys(word for model, _ in weighted for word in model.words))
    numbers, total = {word: n for n, word in enumerate(words)}, sum(w for _, w in weighted)
    parts = []
    for model, weight in weighted:
        outward, inward = np.array([numbers[word] for word in model.words]), np.full(len(words), -1)
        inward[outward] = range(len(outward))
        parts.append((NgramTables.of(model), outward, inward, np.log(weight / total)))
    orders = []
    for order in range(max(model.order for model, _ in weighted)):
        grams = np.concatenate(
            [out[t.grams[order]] for t, out, *_ in parts if order < len(t.grams)]
        )
        scores = [tables.score(inward[grams]) + share for tables, _, inward, share in parts]
        orders.append((grams, np.logaddexp.reduce(scores)))
    return NgramTables.normalised(words, orders).model()


def prune(model: NgramModel, most: int) -> NgramModel:
    """Keep the unigrams, and about `most` longer n-grams: those that backing off would most miss.

    An n-gram's worth is how often it occurs, times what its log probability would lose or gain.
    """
    tables = NgramTables.of(model)
    if sum(map(len, tables.grams[1:])) <= most:
        return model
    # A sentence starts as often as one ends.
    log_chances = tables.log_probabilities[0].copy()
    log_chances[model.words.index(START)] = log_chances[model.words.index(END)]
    worths = [np.full(len(log_chances), np.inf)]
    for order, grams in enumerate(tables.grams[1:], 1):
        own, histories = tables.log_probabilities[order], tables.rows(grams[:, :-1])
        log_chances = log_chances[histories] + own
        backed_off = tables.log_backoffs[order - 1][histories] + tables.score(grams[:, 1:])
        worths.append(np.exp(log_chances) * np.abs(own - backed_off))
    for order in range(model.order - 1, 0, -1):
        np.maximum.at(worths[order - 1], tables.rows(tables.grams[order][:, :-1]), worths[order])
    least = np.sort(np.concatenate(worths[1:]))[-most - 1]
    columns = zip(tables.grams, tables.log_probabilities, worths, strict=True)
    kept = [(grams[worth > least], scores[worth > least]) for grams, scores, worth in columns]
    return NgramTables.normalised(model.words, kept).model()
