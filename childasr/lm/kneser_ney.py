"""Estimating an n-gram model by interpolated modified Kneser-Ney (Chen and Goodman, 1998)."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import torch

from childasr.errors import SettingError
from childasr.lm.ngram import END, LOG_NEVER, START, NgramModel

_Gram: TypeAlias = tuple[int, ...]


def estimate_ngram(
    sentences: Iterable[Sequence[str]], vocabulary: Iterable[str], order: int = 3
) -> NgramModel:
    """A model under which every word of the vocabulary can follow every history.

    A word outside the vocabulary is not predicted, and the words after it start with no history.
    """
    if order < 1:
        raise SettingError(f"A language model's order must be 1 or more, not {order}.")
    words = (START, END, *sorted(set(vocabulary) - {START, END}))
    ids = {word: index for index, word in enumerate(words)}

    probabilities: dict[_Gram, float] = {(): 1 / (len(words) - 1)}
    backoffs: dict[_Gram, float] = {}
    tables = []
    for length, counts in enumerate(_count(sentences, ids, order), 1):
        shares, left_over = _discount(counts)
        backoffs |= left_over
        grams = sorted(counts) if length > 1 else [(word,) for word in range(len(words))]
        for gram in grams:
            lower = backoffs.get(gram[:-1], 1.0) * probabilities[gram[1:]]
            probabilities[gram] = shares.get(gram, 0.0) + lower
        tables.append(grams)
    probabilities[(ids[START],)] = math.exp(LOG_NEVER)

    def logarithms(values: Mapping[_Gram, float]) -> tuple[torch.Tensor, ...]:
        return tuple(
            torch.tensor([math.log(values.get(gram, 1.0)) for gram in grams], dtype=torch.float32)
            for grams in tables
        )

    rows = tuple(
        torch.tensor(grams, dtype=torch.int32).reshape(-1, length)
        for length, grams in enumerate(tables, 1)
    )
    return NgramModel(words, rows, logarithms(probabilities), logarithms(backoffs))


def _count(
    sentences: Iterable[Sequence[str]], ids: Mapping[str, int], order: int
) -> list[Counter[_Gram]]:
    """For each length, how often an n-gram is the longest seen, plus the words it has followed."""
    counts: list[Counter[_Gram]] = [Counter() for _ in range(order)]
    for sentence in sentences:
        gram: _Gram = (ids[START],)
        for word in (*(word for word in sentence if word not in (START, END)), END):
            if word in ids:
                gram = (*gram, ids[word])[-order:]
                counts[len(gram) - 1][gram] += 1
            else:
                gram = ()
    for length in range(order - 1, 0, -1):
        counts[length - 1].update(longer[1:] for longer in counts[length])
    return counts


def _discount(counts: Mapping[_Gram, int]) -> tuple[dict[_Gram, float], dict[_Gram, float]]:
    """Each n-gram's discounted share of its history, and what each history has left over."""
    discounts = _discounts(Counter(counts.values()))
    totals, shares, left_over = Counter[_Gram](), {}, defaultdict[_Gram, float](float)
    for gram, count in counts.items():
        totals[gram[:-1]] += count
    for gram, count in counts.items():
        history, discount = gram[:-1], discounts[min(count, 3) - 1]
        shares[gram] = (count - discount) / totals[history]
        left_over[history] += discount / totals[history]
    return shares, left_over


def _discounts(seen: Counter[int]) -> list[float]:
    """The discounts for counts of 1, 2 and more, from how many n-grams have each count."""
    if all(seen[count] for count in (1, 2, 3, 4)):
        ratio = seen[1] / (seen[1] + 2 * seen[2])
        discounts = [k - (k + 1) * ratio * seen[k + 1] / seen[k] for k in (1, 2, 3)]
        if min(discounts) > 0:
            return discounts
    # The estimate assumes a long tail of rare n-grams, which tiny texts and phone sets lack.
    return [0.5, 1.0, 1.5]
