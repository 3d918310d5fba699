"""Looking up many n-grams of a back-off model at once."""

import numpy as np
from jaxtyping import Float, Int

Grams = Int[np.ndarray, "gram order"]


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
