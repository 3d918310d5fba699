"""Units whose context within the word grows as far as the counts allow."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import torch
from jaxtyping import Int
from torch import Tensor

from childasr.acoustic.states.tying import MOST_STATES, PAUSE, Polyphone, Tying, contexts_in
from childasr.errors import SettingError


def grow_polyphones(
    tying: Tying, spoken: Mapping[tuple[int, ...], float], least_tokens: float
) -> Tying:
    """Every phone, and every polyphone that the counted pronunciations have often enough.

    A polyphone that has all the tokens of the one it grew from would only generalise less.
    """
    tokens: dict[Polyphone, float] = defaultdict(float)
    for phones, count in spoken.items():
        for context in contexts_in(phones):
            for length in range(1, len(context) + 1):
                tokens[context[:length]] += count
    frequent = [
        unit
        for unit, count in sorted(tokens.items())
        if len(unit) > 1 and least_tokens <= count < tokens[unit[:-1]] - 1e-6
    ]
    count, size = len(tying.phones), tying.states_per_phone
    units = (*((phone,) for phone in range(count)), *sorted(frequent, key=len))
    if len(units) * size > MOST_STATES:
        raise SettingError(f"{len(units):,} polyphones are too many. Raise least_tokens.")

    # Any neighbour in another word is the edge of this one.
    neighbours = torch.cat([torch.arange(count), torch.full((count,), PAUSE)])
    table, anything = torch.empty_like(tying.table), torch.ones(2 * count, dtype=torch.bool)
    for number, (phone, *around) in enumerate(units):
        if len(around) <= 2:
            right, left, *_ = *(neighbours == neighbour for neighbour in around), anything, anything
            table[:, phone][left[:, None] & right] = (number * size + torch.arange(size)).short()
    return Tying(tying.phones, table, units)


def states_of(tying: Tying, polyphones: Sequence[Polyphone]) -> Int[Tensor, " state"]:
    """For each of the polyphones in turn, the states of the tying's longest unit that fits it."""
    units = torch.tensor([tying.longest_unit(polyphone) for polyphone in polyphones])
    return (units[:, None] * tying.states_per_phone + torch.arange(tying.states_per_phone)).ravel()


def parent_states(tying: Tying) -> Int[Tensor, " state"]:
    """Each state with less context, or itself if it has none."""
    return states_of(tying, [unit[:-1] or unit for unit in tying.polyphones])
