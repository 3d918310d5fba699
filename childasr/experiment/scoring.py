"""Counting recognition errors, with bootstrap intervals over speakers (Bisani and Ney, 2004)."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtr, stdtrit

from childasr.audio import Seconds
from childasr.corpus.utterance import ADULT_AGE, Speech, Utterance
from childasr.experiment.results import Interval, Row
from childasr.search.edits import count_errors

Group: TypeAlias = Callable[[Utterance], bool]

LEAST_SPEAKERS = 6
"""Fewer get no interval. Two equal systems rank alike for five speakers once in 16 times."""
_MANY_SPEAKERS = 30
_RESAMPLES = 5000


def _aged(first: float, stop: float) -> Group:
    return lambda utterance: utterance.age is not None and first <= utterance.age < stop


AGE_BANDS: Mapping[str, Group] = {
    "0-5": _aged(0, 6),
    "6-8": _aged(6, 9),
    "9-11": _aged(9, 12),
    "12-15": _aged(12, ADULT_AGE),
}
GROUPS: Mapping[str, Group] = {
    "all": lambda utterance: True,
    "children": lambda utterance: utterance.is_child,
    "adults": lambda utterance: utterance.is_adult,
    **AGE_BANDS,
}
RATE_GROUPS = ("slow", "medium", "fast")


@dataclass(frozen=True)
class Outcome:
    """What one system recognised in one task, on one part of the corpus."""

    system: str
    task: str
    part: str
    utterances: tuple[Utterance, ...]
    references: tuple[tuple[str, ...], ...]
    hypotheses: tuple[tuple[str, ...], ...]
    seconds: Seconds
    baseline: str | None = None
    """The system to compare this one with."""
    models: int | None = None

    @cached_property
    def counts(self) -> dict[str, tuple[int, ...]]:
        """By id: substitutions, deletions, insertions and the reference's length."""
        triples = zip(self.utterances, self.references, self.hypotheses, strict=True)
        return {u.id: (*count_errors(said, decoded), len(said)) for u, said, decoded in triples}


def grouped(rows: Iterable[Any], *fields: str) -> dict[Any, list[Any]]:
    """By the value of a field, or by a tuple of several, in the order of first appearance."""
    groups: dict[Any, list[Any]] = {}
    for row in rows:
        groups.setdefault(attrgetter(*fields)(row), []).append(row)
    return groups


def corpus_groups(corpora: Iterable[str]) -> dict[str, Group]:
    """A group for each corpus of a mixture, under its name."""
    return {name: partial(lambda own, u: u.corpus == own, name) for name in corpora}


def is_corpus(group: str) -> bool:
    return group not in GROUPS and group not in RATE_GROUPS


def score(outcomes: Sequence[Outcome], groups: Mapping[str, Group] = GROUPS) -> list[Row]:
    """One row for each outcome and each group that has utterances in it.

    A row is compared with its baseline if that recognised all of the row's utterances too.
    """
    by_key = {(outcome.system, outcome.task, outcome.part): outcome for outcome in outcomes}
    rows = []
    for outcome in outcomes:
        other = by_key.get((outcome.baseline or "", outcome.task, outcome.part))
        for group, includes in groups.items():
            if members := [*filter(includes, outcome.utterances)]:
                rows.append(_row(outcome, group, members, other))
    return rows


def _row(outcome: Outcome, group: str, members: Speech, other: Outcome | None) -> Row:
    counts = _sum_by_speaker(members, outcome)
    substitutions, deletions, insertions, total = counts.sum(axis=0).tolist()
    # One set of draws serves both systems, which is what pairs the comparison.
    draws = draw_speakers(len(counts))
    rate, resampled = _rate(counts.sum(axis=0)), _rate(draws @ counts)

    baseline = difference = difference_interval = None
    if other and other is not outcome and all(u.id in other.counts for u in members):
        theirs = _sum_by_speaker(members, other)
        baseline, difference = other.system, float(rate - _rate(theirs.sum(axis=0)))
        difference_interval = percentile_interval(resampled - _rate(draws @ theirs), len(counts))
    return Row(
        system=outcome.system,
        task=outcome.task,
        part=outcome.part,
        group=group,
        errors=substitutions + deletions + insertions,
        total=total,
        error_rate=float(rate),
        interval=percentile_interval(resampled, len(counts)),
        substitutions=substitutions,
        deletions=deletions,
        insertions=insertions,
        seconds=float(outcome.seconds),
        utterances=len(members),
        speakers=len(counts),
        baseline=baseline,
        difference=difference,
        difference_interval=difference_interval,
        models=outcome.models,
    )


def _sum_by_speaker(utterances: Speech, outcome: Outcome) -> np.ndarray:
    speakers, owners = np.unique([u.speaker for u in utterances], return_inverse=True)
    counts = np.zeros((len(speakers), 4), np.int64)
    np.add.at(counts, owners, [outcome.counts[u.id] for u in utterances])
    return counts


def _rate(counts: np.ndarray) -> np.ndarray:
    # Empty references count as one word, so that insertions into them give a finite rate.
    return 100 * counts[..., :3].sum(axis=-1) / np.maximum(counts[..., 3], 1)


def draw_speakers(speakers: int) -> np.ndarray:
    """For each resampling, how often each speaker is drawn. It is the same on every call."""
    return np.random.default_rng(0).multinomial(speakers, [1 / speakers] * speakers, _RESAMPLES)


def percentile_interval(resampled: np.ndarray, speakers: int) -> Interval | None:
    """A 95% interval, or None for too few speakers.

    The plain percentiles are too narrow in a small sample. There they are moved out by as much as
    Student's t exceeds the normal distribution: the expanded percentile interval.
    """
    if speakers < LEAST_SPEAKERS:
        return None
    tail = 0.025
    if speakers < _MANY_SPEAKERS:
        tail = ndtr(np.sqrt(speakers / (speakers - 1)) * stdtrit(speakers - 1, tail))
    low, high = np.percentile(resampled, [100 * tail, 100 - 100 * tail]).tolist()
    return low, high
