import itertools
import math
from random import Random

import numpy as np
import pocketsphinx
import pytest

from childasr.language.english.dictionary import english_file
from childasr.language.english.ngram import english_ngram
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.mixing import mix, prune
from childasr.lm.ngram import START


def model_of(words, order, seed):
    random = Random(seed)
    text = [
        random.choices(words, range(1, len(words) + 1), k=random.randint(1, 5)) for _ in range(40)
    ]
    return estimate_ngram(text, words, order)


def probability(model, *gram):
    numbers = [model.words.index(word) if word in model.words else -1 for word in gram]
    return math.exp(model.lookup.score(np.array([numbers]))[0])


def assert_normalised(model):
    grams = np.array(list(itertools.product(range(len(model.words)), repeat=3)))
    totals = np.exp(model.lookup.score(grams)).reshape(-1, len(model.words)).sum(axis=1)
    np.testing.assert_allclose(totals, 1, atol=1e-4)


def test_the_tables_score_as_the_model_does():
    model = model_of("abcde", 3, 0)
    for sentence in itertools.product("ace", repeat=3):
        words = (START, *sentence, "</s>")
        chances = [probability(model, *words[:stop]) for stop in range(2, 6)]
        assert sum(map(math.log, chances)) == pytest.approx(model.score(sentence), abs=1e-4)


def test_a_mixture_is_the_weighted_mean_on_every_ngram_and_sums_to_one():
    one, other = model_of("abcd", 3, 0), model_of("cdef", 2, 1)
    mixed = mix([(one, 0.3), (other, 0.7)])
    assert_normalised(mixed)
    for gram in ([mixed.words[n] for n in row] for table in mixed.grams for row in table):
        expected = 0.3 * probability(one, *gram) + 0.7 * probability(other, *gram)
        assert probability(mixed, *gram) == pytest.approx(expected, abs=1e-5)


def test_pruning_keeps_the_ngrams_that_matter():
    text = [["a", "b", "c"]] * 50 + [list(words) for words in itertools.permutations("abcde", 3)]
    model = estimate_ngram(text, "abcde")
    small = prune(model, 10)
    assert sum(map(len, small.grams[1:])) <= 10 < sum(map(len, model.grams[1:]))
    assert_normalised(small)
    assert small.score("abc") == pytest.approx(model.score("abc"), abs=0.2)


def test_general_english_is_read_as_pocketsphinx_reads_it():
    theirs = pocketsphinx.NGramModel.readfile(str(english_file("en-us.lm.bin")))
    assert_normalised(english_ngram(["ONE", "OF", "THE"]))
    ours = english_ngram(["ONE", "OF", "THE", "ZEBRA", "IS", "A", "XQZ", "ZAGREB", "WHEREOF"])
    assert "XQZ" not in ours.words
    assert_normalised(ours)
    grams = [[ours.words[n] for n in row] for table in ours.grams[1:] for row in table]
    assert len(grams) > 50
    for gram in grams:
        expected = 1.0001 ** theirs.prob([word.lower() for word in reversed(gram)])
        assert probability(ours, *gram) == pytest.approx(expected, rel=1e-3), gram
