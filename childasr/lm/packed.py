"""A large n-gram model as a trie, which takes a third of the room in a model file."""

from dataclasses import dataclass, replace
from typing import Self

import torch
from torch import Tensor

from childasr.lm.ngram import NgramModel

# Numbers below twice this are shifted down by it, into 16 bits.
_SHIFT = 2**15


@dataclass(frozen=True)
class PackedNgram:
    """Each table is in the narrowest type that loses nothing."""

    words: tuple[str, ...]
    followers: tuple[Tensor, ...]
    """For each order but the last: how many n-grams of the next order continue each of its own."""
    last_words: tuple[Tensor, ...]
    """For each order but the first."""
    log_probabilities: tuple[Tensor, ...]
    log_backoffs: tuple[Tensor, ...]
    """For each order but the last."""

    @classmethod
    def of(cls, model: NgramModel) -> Self:
        lookup = model.lookup
        followers = (
            torch.from_numpy(lookup.history_rows(order)).bincount(minlength=len(histories))
            for order, histories in enumerate(lookup.grams[:-1], 2)
        )
        tables = (
            followers,
            (torch.from_numpy(grams[:, -1]) for grams in lookup.grams[1:]),
            map(torch.from_numpy, lookup.log_probabilities),
            map(torch.from_numpy, lookup.log_backoffs[:-1]),
        )
        return cls(model.words, *(tuple(map(_narrowed, table)) for table in tables))

    def unpacked(self) -> NgramModel:
        grams = [torch.arange(len(self.words), dtype=torch.int32)[:, None]]
        for counts, last in zip(self.followers, self.last_words, strict=True):
            histories = grams[-1].repeat_interleave(_widened(counts), 0, output_size=len(last))
            grams.append(torch.column_stack([histories, _widened(last)]))
        log_backoffs = *map(_widened, self.log_backoffs), torch.zeros(len(grams[-1]))
        log_probabilities = tuple(map(_widened, self.log_probabilities))
        return NgramModel(self.words, tuple(grams), log_probabilities, log_backoffs)


def is_large(model: NgramModel) -> bool:
    """The words of any other fit into 16 bits as they are."""
    return len(model.words) > _SHIFT


def in_half_precision(model: NgramModel) -> NgramModel:
    """It packs smaller, and no probability moves by as much as one per cent."""
    log_probabilities, log_backoffs = (
        tuple(table.half().float() for table in tables)
        for tables in (model.log_probabilities, model.log_backoffs)
    )
    return replace(model, log_probabilities=log_probabilities, log_backoffs=log_backoffs)


def _narrowed(table: Tensor) -> Tensor:
    if table.is_floating_point():
        return table.half() if table.half().to(table.dtype).equal(table) else table.float()
    return (table - _SHIFT).short() if (table < 2 * _SHIFT).all() else table.int()


def _widened(table: Tensor) -> Tensor:
    if table.is_floating_point():
        return table.float()
    return table.int() + _SHIFT if table.dtype == torch.int16 else table
