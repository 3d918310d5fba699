import itertools
import math
import random
from collections import Counter

import pytest

from childasr.errors import SettingError
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.ngram import END, START


def zipf_text(words, count):
    draw = random.Random(0)
    weights = [1 / rank for rank in range(1, len(words) + 1)]
    return [draw.choices(words, weights, k=draw.randint(0, 6)) for _ in range(count)]


def entries(model):
    return {
        tuple(model.words[word] for word in gram): (math.exp(probability), math.exp(backoff))
        for table in zip(model.grams, model.log_probabilities, model.log_backoffs, strict=True)
        for gram, probability, backoff in zip(*(column.tolist() for column in table), strict=True)
    }


def probability(table, gram):
    if gram in table:
        return table[gram][0]
    return table.get(gram[:-1], (0, 1))[1] * probability(table, gram[1:])


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize(
    "text",
    [[], [[]], [["a"]], [["a", "b"]] * 50, [["x"]], zipf_text("abxcd", 60)],
    ids=["nothing", "empty", "one word", "repeats", "only unknown", "varied"],
)
def test_every_history_sums_to_one_and_allows_every_word(text, order):
    model = estimate_ngram(text, "abcde", order)
    table = entries(model)
    assert model.order == order
    for history in itertools.product([START, *"abcde"], repeat=order - 1):
        following = [probability(table, (*history, word)) for word in [*"abcde", END]]
        assert sum(following) == pytest.approx(1, abs=1e-5)
        assert min(following) > 1e-9


def test_tables_are_sorted_and_hold_every_history():
    model = estimate_ngram(zipf_text("abxcd", 60), "abcde", 4)
    table = entries(model)
    assert all(grams.tolist() == sorted(grams.tolist()) for grams in model.grams)
    assert all(gram[:-1] in table for gram in table if len(gram) > 1)
    assert not model.log_backoffs[-1].any()
    assert -1000 < model.log_probabilities[0][model.words.index(START)] < -100


def test_a_bigram_follows_the_interpolated_formula():
    words = [f"w{index}" for index in range(150)]
    text = zipf_text(words, 150)
    pairs = Counter(pair for line in text for pair in itertools.pairwise([START, *line, END]))
    continuations = Counter(word for _, word in pairs)

    def interpolate(count, siblings, of_order, lower):
        n = Counter(of_order.values())
        y = n[1] / (n[1] + 2 * n[2])
        d = [0, 1 - 2 * y * n[2] / n[1], 2 - 3 * y * n[3] / n[2], 3 - 4 * y * n[4] / n[3]]
        freed = sum(d[min(sibling, 3)] for sibling in siblings)
        return (count - d[min(count, 3)] + freed * lower) / sum(siblings)

    table = entries(estimate_ngram(text, words, 2))
    for history, word in itertools.product([START, "w0", "w7"], [*words, END]):
        unigram = interpolate(continuations[word], continuations.values(), continuations, 1 / 151)
        siblings = [count for (first, _), count in pairs.items() if first == history]
        expected = interpolate(pairs[history, word], siblings, pairs, unigram)
        assert probability(table, (history, word)) == pytest.approx(expected, rel=1e-5)


def test_a_word_outside_the_vocabulary_breaks_the_context():
    table = entries(estimate_ngram([["a", "zebra", "b"]], "ab", 3))
    assert {gram for gram in table if len(gram) > 1} == {(START, "a"), ("b", END)}
    assert ("zebra",) not in table


def test_sentence_marks_in_the_text_change_nothing():
    marked = estimate_ngram([[START, "a", "b", END]], [START, "a", "b", END])
    assert entries(marked) == entries(estimate_ngram([["a", "b"]], "ab"))


def test_an_order_of_zero_is_refused():
    with pytest.raises(SettingError, match="1 or more"):
        estimate_ngram([], "ab", 0)
