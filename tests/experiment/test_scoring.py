import random
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from childasr.corpus.utterance import Utterance
from childasr.experiment.scoring import Outcome, draw_speakers, percentile_interval, score
from childasr.search.edits import count_errors


def outcome(system, errors, *, lengths=None, ages=None, speakers=None, baseline=None):
    """Utterance i has `errors[i]` substitutions, and by default ten words and its own speaker."""
    count = len(errors)
    lengths, ages = lengths or [10] * count, ages or [None] * count
    speakers = speakers or range(count)
    return Outcome(
        system,
        "words",
        "test",
        tuple(Utterance(f"u{i}", None, f"s{speakers[i]}", age=ages[i]) for i in range(count)),
        tuple(("right",) * length for length in lengths),
        tuple(("wrong",) * e + ("right",) * (n - e) for e, n in zip(errors, lengths, strict=True)),
        1.5,
        baseline,
    )


@cache
def edit_distance(a, b):
    if not a or not b:
        return len(a) + len(b)
    both = edit_distance(a[1:], b[1:]) + (a[0] != b[0])
    return min(both, edit_distance(a[1:], b) + 1, edit_distance(a, b[1:]) + 1)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.text("ab*", max_size=7), st.text("ab*", max_size=7))
def test_errors_are_the_edit_distance(reference, hypothesis):
    counted = count_errors(list(reference), list(hypothesis))
    assert counted.errors == edit_distance(reference, hypothesis)
    assert counted.deletions - counted.insertions == len(reference) - len(hypothesis)


def test_the_rate_pools_words_rather_than_averaging_utterances():
    (row,) = score([outcome("a", [1, 1], lengths=[1, 9])])
    assert (row.group, row.errors, row.total, row.error_rate) == ("all", 2, 10, 20)
    assert (row.substitutions, row.utterances, row.speakers, row.seconds) == (2, 2, 2, 1.5)


def test_every_known_age_falls_in_one_band():
    ages = [5.9, 6, 8.9, 9, 11.5, 12, 15.9, 16, None]
    rows = score([outcome("a", range(9), ages=ages)])
    assert {row.group: row.errors for row in rows} == {
        "all": 36,
        "children": 21,
        "adults": 7,
        "0-5": 0,
        "6-8": 1 + 2,
        "9-11": 3 + 4,
        "12-15": 5 + 6,
    }


def test_intervals_agree_with_scipys_bootstrap_over_speakers():
    draw = random.Random(0)
    lengths = [draw.randint(10, 30) for _ in range(40)]
    before = [draw.randint(2, length) for length in lengths]
    after = [errors - draw.randint(0, 2) for errors in before]
    # Each speaker says everything twice, which resampling utterances would take for evidence.
    twice = {"lengths": lengths * 2, "speakers": [*range(40)] * 2}
    base, new = score(
        [outcome("base", before * 2, **twice), outcome("new", after * 2, **twice, baseline="base")]
    )

    def expected(errors):
        return stats.bootstrap(
            (errors, lengths),
            lambda errors, lengths, axis: 100 * errors.sum(axis) / lengths.sum(axis),
            paired=True,
            method="percentile",
            random_state=1,
        ).confidence_interval

    assert base.interval == pytest.approx(expected(before), abs=0.6)
    assert new.difference_interval == pytest.approx(expected(np.subtract(after, before)), abs=0.1)
    assert new.difference == pytest.approx(new.error_rate - base.error_rate)
    assert new.interval[1] > base.interval[0] and new.differs


def test_scores_do_not_depend_on_the_order_of_utterances():
    base, new = outcome("base", [1, 5, 9, 2]), outcome("new", [2, 3, 9, 0], baseline="base")
    columns = ("utterances", "references", "hypotheses")
    backwards = replace(new, **{name: getattr(new, name)[::-1] for name in columns})
    assert score([base, new]) == score([backwards, base])[::-1]


def test_equal_systems_do_not_differ():
    _, row = score([outcome("base", [1, 5] * 3), outcome("new", [1, 5] * 3, baseline="base")])
    assert (row.difference, row.difference_interval, row.differs) == (0, (0, 0), False)


@pytest.mark.parametrize("speakers", [1, 2, 5])
def test_few_speakers_give_a_difference_but_no_interval(speakers):
    _, row = score(
        [outcome("base", [3] * speakers), outcome("new", [1] * speakers, baseline="base")]
    )
    assert (row.interval, row.difference, row.differs) == (None, -20, None)


@pytest.mark.parametrize("speakers", [6, 10])
def test_equal_systems_seldom_seem_to_differ(speakers):
    """The plain percentile interval would find a difference in 14% and 10% of these trials."""
    differences = np.random.default_rng(1).normal(size=(1000, speakers))
    resampled = differences @ draw_speakers(speakers).T
    intervals = [percentile_interval(trial, speakers) for trial in resampled]
    assert 0.03 < np.mean([not low <= 0 <= high for low, high in intervals]) < 0.08


def test_only_groups_that_the_baseline_also_recognised_are_compared():
    new = outcome("new", [1, 2], ages=[7, 30], baseline="base")
    rows = score([outcome("base", [3], ages=[7]), new])
    compared = {row.group: row.difference for row in rows if row.baseline}
    assert compared == {"children": -20, "6-8": -20}


@pytest.mark.parametrize("baseline", ["absent", "new"])
def test_a_missing_baseline_or_the_system_itself_gives_no_comparison(baseline):
    (row,) = score([outcome("new", [1, 2], baseline=baseline)])
    assert (row.baseline, row.difference, row.differs) == (None, None, None)


def test_empty_references_give_finite_figures_and_no_utterances_give_no_row():
    silent = replace(outcome("a", [0] * 6, lengths=[0] * 6), hypotheses=(("um",), ()) * 3)
    (row,) = score([silent, outcome("b", [])])
    assert np.isfinite([row.error_rate, *row.interval]).all()
