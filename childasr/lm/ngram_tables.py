"""A back-off model as arrays, in which many n-grams are looked up at once."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import torch
from jaxtyping import Float, Int

from childasr.lm.ngram import LOG_NEVER, START, NgramModel

Grams = Int[np.ndarray, "gram order"]

# What a history leaves for the words that it has no n-gram of, at least.
_LEAST_LEFT = 1e-6


class NgramTables:
    """An n-gram's key is its history's row times the number of words, plus its last word."""

    def __init__(self, words: tuple[str, ...]) -> None:
        self.words = words
        self.grams: list[Grams] = []
        self.log_probabilities: list[np.ndarray] = []
        self.log_backoffs: list[np.ndarray] = []
        self._keys: list[np.ndarray] = []

    @classmethod
    def of(cls, model: NgramModel) -> Self:
        tables = cls(model.words)
        for grams, log_probabilities in zip(model.grams, model.log_probabilities, strict=True):
            tables._add(grams.numpy().astype(np.int64), log_probabilities.double().numpy())
        tables.log_backoffs = [table.double().numpy() for table in model.log_backoffs]
        return tables

    @classmethod
    def normalised(cls, words: tuple[str, ...], orders: Sequence[tuple[Grams, np.ndarray]]) -> Self:
        """From n-grams and their log probabilities, with back-off weights that make each history's
        probabilities sum to one. An n-gram whose history is missing is left out."""
        tables, start = cls(words), words.index(START)
        for order, (grams, log_probabilities) in enumerate(orders):
            tables._add(grams, log_probabilities.astype(float))
            grams, own = tables.grams[-1], tables.log_probabilities[-1]
            if order == 0:
                own[start] = LOG_NEVER
                own -= np.logaddexp.reduce(own)
                continue
            histories, count = tables._keys[-1] // len(words), len(tables.grams[-2])
            taken, lower = (
                np.bincount(histories, np.exp(each), count)
                for each in (own, tables.score(grams[:, 1:]))
            )
            # A history with an n-gram for every word has no other use for what is left.
            complete = np.bincount(histories, grams[:, -1] != start, count) == len(words) - 1
            scaled = complete | (taken > 1 - _LEAST_LEFT)
            own -= np.log(np.where(scaled, taken / (1 - _LEAST_LEFT), 1))[histories]
            taken[scaled] = 1
            left, left_below = (np.maximum(1 - each, _LEAST_LEFT) for each in (taken, lower))
            tables.log_backoffs[-2] = np.log(left / left_below)
        return tables

    def model(self) -> NgramModel:
        return NgramModel(
            self.words,
            tuple(torch.from_numpy(table).int() for table in self.grams),
            tuple(torch.from_numpy(table).float() for table in self.log_probabilities),
            tuple(torch.from_numpy(table).float() for table in self.log_backoffs),
        )

    def rows(self, grams: Grams) -> Int[np.ndarray, " gram"]:
        """Each n-gram's row in its table, or -1. A word numbered -1 is in no n-gram."""
        rows = np.zeros(len(grams), np.int64)
        for keys, word in zip(self._keys, grams.T, strict=False):
            wanted = rows * len(self.words) + word
            places = keys.searchsorted(wanted)
            found = (rows >= 0) & (word >= 0) & (np.append(keys, -1)[places] == wanted)
            rows = np.where(found, places, -1)
        return rows

    def score(self, grams: Grams) -> Float[np.ndarray, " gram"]:
        """The log probability of each n-gram's last word after the others."""
        grams = grams[:, -len(self.grams) :]
        order, rows = grams.shape[1], self.rows(grams)
        scores = np.append(self.log_probabilities[order - 1], -np.inf)[rows]
        if order > 1:
            missing = grams[rows < 0]
            backoffs = np.append(self.log_backoffs[order - 2], 0)[self.rows(missing[:, :-1])]
            scores[rows < 0] = backoffs + self.score(missing[:, 1:])
        return scores

    def _add(self, grams: Grams, log_probabilities: np.ndarray) -> None:
        keys = self.rows(grams[:, :-1]) * len(self.words) + grams[:, -1]
        keys, order = np.unique(keys, return_index=True)
        keys, order = keys[keys >= 0], order[keys >= 0]
        self._keys.append(keys)
        self.grams.append(grams[order])
        self.log_probabilities.append(log_probabilities[order])
        self.log_backoffs.append(np.zeros(len(keys)))
