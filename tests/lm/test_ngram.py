import math
from dataclasses import replace

import pytest
import torch

from childasr.lm.ngram import END, START, NgramModel, uniform_model

BIGRAM = NgramModel(
    words=(START, END, "a", "b"),
    grams=(
        torch.tensor([[0], [1], [2], [3]], dtype=torch.int32),
        torch.tensor([[0, 2], [2, 3], [3, 1]], dtype=torch.int32),
    ),
    log_probabilities=(torch.tensor([-200.0, -1, -2, -4]), torch.tensor([-0.5, -0.25, -0.125])),
    log_backoffs=(torch.tensor([-8.0, 0, -16, -32]), torch.zeros(3)),
)


@pytest.mark.parametrize(
    ("sentence", "expected"),
    [
        ("a b", -0.5 - 0.25 - 0.125),
        ("b a", (-8 - 4) + (-32 - 2) + (-16 - 1)),
        ("", -8 - 1),
        ("a zebra", -math.inf),
    ],
)
def test_a_sentence_backs_off_only_where_its_ngram_is_missing(sentence, expected):
    assert BIGRAM.score(sentence.split()) == expected


def test_a_free_loop_shares_probability_among_its_words_and_the_end():
    model = uniform_model(["one", "two", "three", "two"])
    assert model.score(["two", "one"]) == pytest.approx(3 * math.log(1 / 4))
    assert model.log_probabilities[0].isfinite().all()


@pytest.mark.parametrize(
    "change",
    [
        {"words": (START, "c", "a", "b")},
        {"words": (START, END, "a", "a")},
        {"words": (START, END, "a", "b", "c")},
        {"log_backoffs": BIGRAM.log_backoffs[:1]},
        {"log_backoffs": (torch.zeros(4), torch.zeros(2))},
        {"grams": (BIGRAM.grams[0], BIGRAM.grams[1][:, :1])},
        {"grams": (BIGRAM.grams[0], BIGRAM.grams[1] + 1)},
        {"grams": (BIGRAM.grams[0].flip(0), BIGRAM.grams[1])},
        {"grams": (), "log_probabilities": (), "log_backoffs": ()},
    ],
)
def test_tables_that_do_not_fit_together_are_refused(change):
    with pytest.raises(ValueError):
        replace(BIGRAM, **change)
