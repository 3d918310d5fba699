"""The stage that makes each tier's units depend on their neighbours and on the speaker's group."""

import itertools
import logging
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import torch
from pydantic import PositiveInt
from torch import Tensor

from childasr.acoustic.states.tying import MOST_STATES, PAUSE, Tying
from childasr.articulatory.tier import Tier
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.model import Model
from childasr.text.tables import read_table
from childasr.training.articulatory.tiers import as_model, retrained
from childasr.training.data.batches import Batches, ContextSums, aligned_sums
from childasr.training.gaussian.triphones import retied
from childasr.training.stage import ModelStage, Speech, Stage, Workspace

logger = logging.getLogger(__name__)

_ATTRIBUTES = {
    "sex": lambda utterance: utterance.sex,
    "age": lambda utterance: "child" if utterance.is_child else utterance.is_adult and "adult",
}


@dataclass(frozen=True)
class BackOff(ModelStage):
    """Choose each tier's units by their counts, start them from an alignment, and train them."""

    stage: Stage
    threshold: PositiveInt = 40
    group: str | None = None
    """`sex`, `age` (child or adult), or a file with a line `speaker value` for each speaker."""
    _listed: Mapping[str, str] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        listed = {}
        if self.group is not None and self.group not in _ATTRIBUTES:
            if not Path(self.group).is_file():
                raise SettingError(f"group is {self.group!r}. Make it sex, age, or a file's path.")
            listed = {name: entry.value for name, entry in read_table(Path(self.group)).items()}
        object.__setattr__(self, "_listed", listed)

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        tiers = model.require_tiers()
        marks = sorted(set(map(self._mark, speech)))
        if self.group is not None and len(marks) == 1:
            source = {"sex": "spk2gender", "age": "spk2age"}.get(self.group, "that file")
            unknown = f"no training speaker's group is known. List them in {source}"
            reason = "all training speakers are in one group" if marks[0] else unknown
            logger.warning(f"Grouping the tiers by {self.group} has no effect: {reason}.")
        for tier in tiers.tiers:
            grouped = _in_groups(tier, marks)
            plain, spelt, inner = as_model(model, grouped, speech, workspace, self._mark)
            sums = Batches(plain, spelt, inner).total(aligned_sums, plain)
            start = backed_off(plain, sums, len(tier.values), self.threshold)
            tiers = tiers.with_tier(retrained(tier, self.stage, start, spelt, inner))
        return replace(model, tiers=tiers)

    def _mark(self, utterance: Utterance) -> str:
        """Speakers of whom the attribute is not known are a group of their own."""
        attribute = _ATTRIBUTES.get(self.group or "", lambda u: self._listed.get(u.speaker))
        return f" ({group})" if (group := attribute(utterance)) else ""


def _in_groups(tier: Tier, marks: Sequence[str]) -> Tier:
    """The same states, under a set of names for each group."""
    old, count = tier.tying, len(tier.values)
    names = [value + mark for mark in marks for value in tier.values]
    phones = Tying.monophones(old.phones[PAUSE], names, old.states_per_phone).phones
    plain = torch.tensor([_value(phone, count) for phone in range(len(phones))])
    neighbours = plain.repeat(2)
    return replace(tier, tying=Tying(phones, old.table[neighbours][:, plain][:, :, neighbours]))


def backed_off(model: Model, sums: ContextSums, values: int, threshold: int) -> Model:
    """The model with the units of the hierarchy, each started from all the tokens that fit it."""
    phones, size = len(model.tying.phones), model.tying.states_per_phone

    def unit_of(left: int, phone: int, right: int) -> Unit:
        """A word boundary makes no difference."""
        if phone == PAUSE:
            return Unit(PAUSE)
        value, left, right = (_value(n % phones, values) for n in (phone, left, right))
        return Unit(value, left, right, (phone - 1) // values if phones > 1 + values else None)

    tokens: Counter[Unit] = Counter()
    statistics: dict[Unit, Tensor] = defaultdict(lambda: 0 * sums.statistics[:1].repeat(size, 1))
    rows = zip(sums.contexts.tolist(), sums.visits, sums.statistics, strict=True)
    for (*context, position), visits, moments in rows:
        tokens[unit_of(*context)] += int(visits) if position == 0 else 0
        for unit in generalisations(unit_of(*context)):
            statistics[unit][position] += moments

    counts, numbers = count_units(tokens), dict[Unit, int]()
    table = torch.empty(1 + values, phones, 1 + values, dtype=torch.long)
    for phone, left, right in itertools.product(range(phones), *[range(1 + values)] * 2):
        unit = back_off(unit_of(left, phone, right), counts, threshold)
        table[left, phone, right] = numbers.setdefault(unit, len(numbers))
    if len(numbers) * size > MOST_STATES:
        raise SettingError(f"{len(numbers):,} units are too many. Raise the threshold.")
    neighbours = torch.tensor([_value(phone, values) for phone in range(phones)]).repeat(2)
    states = table[neighbours][:, :, neighbours, None] * size + torch.arange(size)
    tying = Tying(model.tying.phones, states.short())
    return retied(model, tying, torch.cat([statistics[unit] for unit in numbers]))


def _value(phone: int, values: int) -> int:
    """The phone's number in the first group."""
    return phone if phone == PAUSE else 1 + (phone - 1) % values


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
