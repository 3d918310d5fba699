"""Backing off context and the speaker's group together (Kanokphara and Carson-Berndsen, fig. 2)."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import NamedTuple


class Unit(NamedTuple):
    """A value in its context. None stands for any."""

    value: Hashable
    left: Hashable = None
    right: Hashable = None
    group: Hashable = None


def hierarchy(unit: Unit) -> list[list[Unit]]:
    """The levels that a unit may fall back on, from all that is known of it to nothing."""
    value, left, right, group = unit
    return [
        [unit],
        [Unit(value, left, None, group), Unit(value, None, right, group), Unit(value, left, right)],
        [Unit(value, left=left), Unit(value, right=right), Unit(value, group=group)],
        [Unit(value)],
    ]


def generalisations(unit: Unit) -> set[Unit]:
    return {ancestor for level in hierarchy(unit) for ancestor in level}


def count_units(tokens: Mapping[Unit, int]) -> Counter[Unit]:
    """How often each unit of any level occurs, given how often each full one does."""
    counts: Counter[Unit] = Counter()
    for unit, count in tokens.items():
        counts.update(dict.fromkeys(generalisations(unit), count))
    return counts


def back_off(unit: Unit, counts: Counter[Unit], threshold: int) -> Unit:
    """The most frequent unit of the first level that has one of `threshold` tokens or more."""
    for level in hierarchy(unit):
        best = max(level, key=counts.__getitem__)
        if counts[best] >= threshold:
            break
    return best
