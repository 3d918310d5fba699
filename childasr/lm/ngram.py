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

from childasr.lm.lookup import NgramLookup

START = "<s>"
END = "</s>"

LOG_NEVER = -99 * math.log(10)
"""ARPA's stand-in for the logarithm of zero: finite, so that differences never give NaN."""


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
