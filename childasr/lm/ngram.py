"""A back-off n-gram language model."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

Grams = Int[np.ndarray, "gram order"]

START = "<s>"
END = "</s>"

LOG_NEVER = -99 * math.log(10)
"""ARPA's stand-in for the logarithm of zero: finite, so that differences never give NaN."""


class NgramLookup:
    """A trie in sorted arrays, one for each order. An n-gram's key is its history's row times the
    size of the vocabulary, plus its last word."""

    def __init__(self, vocabulary_size: int) -> None:
        self.grams: list[Grams] = []
        self.log_probabilities: list[np.ndarray] = []
        self.log_backoffs: list[np.ndarray] = []
        self._size, self._keys = vocabulary_size, list[np.ndarray]()

    def add_order(
        self, grams: Grams, log_probabilities: np.ndarray, log_backoffs: np.ndarray
    ) -> None:
        """The next order's n-grams, in any order. Later repeats, and n-grams whose history is
        missing, are left out."""
        keys = self.rows(grams[:, :-1]) * self._size + grams[:, -1]
        keys, kept = np.unique(keys, return_index=True)
        keys, kept = keys[keys >= 0], kept[keys >= 0]
        self._keys.append(keys)
        self.grams.append(grams[kept])
        self.log_probabilities.append(log_probabilities[kept].astype(float))
        self.log_backoffs.append(log_backoffs[kept].astype(float))

    def history_rows(self, order: int) -> Int[np.ndarray, " gram"]:
        """For each n-gram of an order, its history's row in the table below."""
        return self._keys[order - 1] // self._size

    def rows(self, grams: Grams) -> Int[np.ndarray, " gram"]:
        """Each n-gram's row in its table, or -1. A word numbered -1 is in no n-gram."""
        rows = np.zeros(len(grams), np.int64)
        for keys, word in zip(self._keys, grams.T, strict=False):
            wanted = rows * self._size + word
            places = keys.searchsorted(wanted)
            places[places == len(keys)] = -1
            present = (rows >= 0) & (word >= 0) & (_taken(keys, places, -1) == wanted)
            rows = np.where(present, places, -1)
        return rows

    def score(self, grams: Grams) -> Float[np.ndarray, " gram"]:
        """The log probability of each n-gram's last word after the others."""
        grams = grams[:, -len(self.grams) :]
        order, rows = grams.shape[1], self.rows(grams)
        scores = _taken(self.log_probabilities[order - 1], rows, -np.inf)
        if order > 1:
            scores[rows < 0] = self.backed_off(grams[rows < 0])
        return scores

    def backed_off(self, grams: Grams) -> Float[np.ndarray, " gram"]:
        """What `score` would be if the model lacked these n-grams."""
        histories = self.rows(grams[:, :-1])
        log_backoffs = _taken(self.log_backoffs[grams.shape[1] - 2], histories, 0.0)
        return log_backoffs + self.score(grams[:, 1:])


def _taken(table: np.ndarray, rows: np.ndarray, default: float) -> np.ndarray:
    """The table's values, with the default for row -1."""
    return np.where(rows >= 0, table[rows] if len(table) else default, default)


@dataclass(frozen=True, eq=False)
class NgramModel:
    """The content of an ARPA file, as one table for each order, in natural logarithms.

    `words` holds `START` and `END`, and row i of the unigram table is word i. Every table is
    sorted, and every n-gram's history is a row of the table below it. Tables above the first may
    be empty, and the back-off weights of the last are zero.
    """

    words: tuple[str, ...]
    grams: tuple[Int[Tensor, "gram order"], ...]
    log_probabilities: tuple[Float[Tensor, " gram"], ...]
    log_backoffs: tuple[Float[Tensor, " gram"], ...]

    def __post_init__(self) -> None:
        if len(self.numbers) != len(self.words) or not {START, END} <= self.numbers.keys():
            raise ValueError(f"The words must be distinct, and include {START} and {END}.")
        tables = zip(self.grams, self.log_probabilities, self.log_backoffs, strict=True)
        for order, (grams, *weights) in enumerate(tables, 1):
            if any((*table.shape, order) != grams.shape for table in weights):
                raise ValueError(f"The {order}-gram tables are not (N, {order}), (N,) and (N,).")
            if len(grams) and not 0 <= grams.min() <= grams.max() < len(self.words):
                raise ValueError(f"The {order}-grams name a word that the model does not have.")
        if not self.grams or self.grams[0][:, 0].tolist() != list(range(len(self.words))):
            raise ValueError("Row i of the unigram table must be word i.")

    @classmethod
    def of(cls, words: tuple[str, ...], lookup: NgramLookup) -> Self:
        return cls(
            words,
            tuple(torch.from_numpy(table).int() for table in lookup.grams),
            tuple(torch.from_numpy(table).float() for table in lookup.log_probabilities),
            tuple(torch.from_numpy(table).float() for table in lookup.log_backoffs),
        )

    @property
    def order(self) -> int:
        return len(self.grams)

    def score(self, sentence: Sequence[str]) -> float:
        """The log-probability of the words and `END` after `START`; -inf if a word is unknown."""
        return float(self.word_scores(sentence).sum())

    def word_scores(self, sentence: Sequence[str]) -> Float[np.ndarray, " word+1"]:
        """The terms of `score`."""
        ids = [-1] * self.order + [self.numbers.get(word, -1) for word in (START, *sentence, END)]
        return self.lookup.score(np.lib.stride_tricks.sliding_window_view(ids, self.order)[2:])

    @cached_property
    def lookup(self) -> NgramLookup:
        """Its rows are those of this model's tables."""
        lookup = NgramLookup(len(self.words))
        for tables in zip(self.grams, self.log_probabilities, self.log_backoffs, strict=True):
            lookup.add_order(*(table.cpu().numpy() for table in tables))
        return lookup

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}


def uniform_model(words: Iterable[str]) -> NgramModel:
    """A free loop: every word, and the end of the sentence, is equally likely everywhere."""
    names = (START, END, *sorted(set(words) - {START, END}))
    scores = torch.full((len(names),), -math.log(len(names) - 1), dtype=torch.float32)
    scores[0] = LOG_NEVER
    unigrams = torch.arange(len(names), dtype=torch.int32)[:, None]
    return NgramModel(names, (unigrams,), (scores,), (torch.zeros_like(scores),))
