import itertools
from collections import Counter

import pytest

from childasr.training.articulatory.tier_context import Unit, back_off, count_units

FULL = Unit("v", "l", "r", "f")
LEFT_SEX, RIGHT_SEX, BOTH = (
    FULL._replace(right=None),
    FULL._replace(left=None),
    FULL._replace(group=None),
)
LEFT, RIGHT, SEX, PLAIN = Unit("v", left="l"), Unit("v", right="r"), Unit("v", group="f"), Unit("v")
LEVELS = [[FULL], [LEFT_SEX, RIGHT_SEX, BOTH], [LEFT, RIGHT, SEX], [PLAIN]]


@pytest.mark.parametrize(("level", "unit"), [(n, u) for n in range(3) for u in LEVELS[n]])
def test_a_unit_is_taken_at_40_and_passed_over_at_39(level, unit):
    counts = Counter(dict.fromkeys(itertools.chain(*LEVELS[: level + 1]), 39))
    counts.update(dict.fromkeys(itertools.chain(*LEVELS[level + 1 :]), 1000))
    assert back_off(FULL, counts, 40) in LEVELS[level + 1]
    counts[unit] = 40
    assert back_off(FULL, counts, 40) == unit


@pytest.mark.parametrize(
    "order", [o for level in LEVELS[1:3] for o in itertools.permutations(level)]
)
def test_within_a_level_the_most_frequent_wins(order):
    assert back_off(FULL, Counter(dict(zip(order, [42, 41, 40], strict=True))), 40) == order[0]


def test_a_token_counts_once_for_each_unit_that_fits_it():
    counts = count_units({FULL: 25, FULL._replace(group="m"): 14, FULL._replace(right="x"): 16})
    assert [counts[unit] for level in LEVELS for unit in level] == [25, 41, 25, 39, 55, 39, 41, 55]
    assert count_units({BOTH: 39})[BOTH] == 39


@pytest.mark.parametrize(
    ("unseen", "expected"),
    [
        (FULL._replace(left="new"), RIGHT_SEX),
        (FULL._replace(right="new"), LEFT_SEX),
        (FULL._replace(group="m"), BOTH),
        (Unit("v", "new", "new", "f"), SEX),
        (Unit("v", "l", "new", "m"), LEFT),
        (Unit("v", "new", "r", None), RIGHT),
        (Unit("v", "new", "new", "m"), PLAIN),
        (Unit("new", "l", "r", "f"), Unit("new")),
    ],
)
def test_an_unseen_context_keeps_what_was_seen_of_it(unseen, expected):
    assert back_off(unseen, count_units({FULL: 40}), 40) == expected
