"""Which emission state models each part of a phone in each context."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self, TypeAlias

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.errors import SettingError

PAUSE = 0
"""The number of the phone that models silence. It is also the context at an utterance's ends."""

MOST_PHONES = 256
MOST_STATES = 2**15 - 1

Polyphone: TypeAlias = tuple[int, ...]
"""A phone, then its neighbours in the word: right, left, second right, second left and so on.
`PAUSE` stands for whatever lies beyond the word. Any prefix is the same unit with less context."""


def contexts_in(phones: Sequence[int]) -> list[Polyphone]:
    """Each phone of a pronunciation, with its neighbours out to both edges of the word."""
    count = len(phones)
    padded = [*phones, *[PAUSE] * count]
    return [
        (phone, *(padded[i + d] for n in range(1, max(i + 2, count - i + 1)) for d in (n, -n)))
        for i, phone in enumerate(phones)
    ]


@dataclass(frozen=True, eq=False)
class Tying:
    """A table from a triphone and a position within it to a state.

    Phones are left-to-right chains of states. Any rule of tying, from monophones to decision
    trees, compiles to this table, so graphs and the decoder know nothing of the rule. The pause
    has the same states in every context. A neighbour in another word has a number of its own,
    given by `across`, since a phone at a word's edge may sound unlike one inside it.
    """

    phones: tuple[str, ...]
    table: Int[Tensor, "left phone right position"]
    polyphones: tuple[Polyphone, ...] = ()
    """If any, they own the states in order, and those wider than a triphone override the table."""

    def __post_init__(self) -> None:
        count = len(self.phones)
        if self.table.ndim != 4 or self.table.shape[:3] != (2 * count, count, 2 * count):
            raise ValueError(f"a table of shape {tuple(self.table.shape)} does not fit the phones")
        if self.table.dtype != torch.int16 or self.table.min() < 0:
            raise ValueError("the table must hold state numbers, as 16-bit integers")
        if self.polyphones[:count] not in ((), tuple((phone,) for phone in range(count))):
            raise ValueError("the polyphones must start with the phones themselves")

    @classmethod
    def monophones(cls, pause: str, phones: Iterable[str], states_per_phone: int = 3) -> Self:
        names = (pause, *phones)
        count = len(names)
        if count > MOST_PHONES:
            raise SettingError(
                f"The lexicon has {count - 1} phones, and the limit is {MOST_PHONES - 1}. "
                "Check that its pronunciations have spaces between the phones."
            )
        if not 1 <= states_per_phone <= 8:
            raise SettingError(f"states_per_phone is {states_per_phone}. Make it from 1 to 8.")
        states = torch.arange(count * states_per_phone, dtype=torch.int16).view(1, count, 1, -1)
        return cls(names, states.repeat(2 * count, 1, 2 * count, 1))

    def across(self, phone: int) -> int:
        """The phone's number as a neighbour across a word boundary. A pause always is one."""
        return phone if phone == PAUSE else phone + len(self.phones)

    def longest_unit(self, context: Polyphone) -> int:
        """The place in `polyphones` of the one that has most of this context."""
        prefixes = (context[:length] for length in range(len(context), 0, -1))
        return next(self._places[prefix] for prefix in prefixes if prefix in self._places)

    def units(self, phones: Sequence[int]) -> list[int]:
        """A pronunciation with its wide polyphones in place of their phones."""
        if not self.polyphones:
            return list(phones)
        units = map(self.longest_unit, contexts_in(phones))
        return [unit if len(self.polyphones[unit]) > 3 else self.phone_of(unit) for unit in units]

    def phone_of(self, unit: int) -> int:
        return self.polyphones[unit][0] if self.polyphones else unit

    def states_after(self, left: int, unit: int) -> Int[np.ndarray, "right position"]:
        """The states of one of `units`, after this neighbour and before each other."""
        if unit < len(self.phones):
            return self._array[left, unit]
        size = self.states_per_phone
        return np.broadcast_to(unit * size + np.arange(size), self._array.shape[2:])

    @cached_property
    def _array(self) -> np.ndarray:
        return self.table.numpy()

    @cached_property
    def _places(self) -> dict[Polyphone, int]:
        return {polyphone: place for place, polyphone in enumerate(self.polyphones)}

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {phone: number for number, phone in enumerate(self.phones)}

    @cached_property
    def states(self) -> int:
        return max(int(self.table.max()) + 1, len(self.polyphones) * self.states_per_phone)

    @property
    def states_per_phone(self) -> int:
        return self.table.shape[3]

    @cached_property
    def monophone_states(self) -> Int[Tensor, " state"]:
        """For each state, its phone's number times `states_per_phone`, plus its position."""
        if self.polyphones:
            size = self.states_per_phone
            return torch.tensor([p * size + i for p, *_ in self.polyphones for i in range(size)])
        plain = Tying.monophones(self.phones[0], self.phones[1:], self.states_per_phone).table
        owners = torch.zeros(self.states, dtype=torch.long)
        owners[self.table.long()] = plain.long()
        return owners

    @cached_property
    def state_phones(self) -> Int[Tensor, " state"]:
        """The phone that each state is part of."""
        return self.monophone_states // self.states_per_phone

    @property
    def pause_states(self) -> Int[Tensor, " position"]:
        return self.table[PAUSE, PAUSE, PAUSE].long()


def log_priors(occupancy: Float[Tensor, " state"]) -> Float[Tensor, " state"]:
    """Each state's share of the training speech. One that was never seen counts as one frame."""
    return occupancy.clamp(min=1).log().log_softmax(dim=0)
