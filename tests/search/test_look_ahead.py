from dataclasses import replace

import numpy as np
import pytest
import torch

from childasr.lm.ngram import END, uniform_model
from childasr.search.histories import EMPTY, compile_histories, look_ahead
from tests.search.problems import random_problem


def test_the_language_models_bound_is_the_greatest_score_in_the_span():
    random, model = np.random.default_rng(0), uniform_model(["word"])
    words, weights = np.full(5000, model.words.index("word")), -10 * random.random(5000)
    histories = compile_histories(model, words, weights)
    scores = histories.log_probabilities[: len(words)]
    assert END in model.words and scores.std() > 1
    for first, size in zip(
        random.integers(0, 4000, 300), random.geometric(0.003, 300), strict=True
    ):
        end = min(first + size, len(words))
        assert look_ahead(histories, EMPTY, first, end)[2] == scores[first:end].max()


def test_without_pruning_the_acoustic_look_ahead_changes_no_score():
    plain = random_problem(3, 2)
    seeing = plain._replace(settings=replace(plain.settings, look_ahead=3))
    for emissions in plain.emissions[:10]:
        expected, actual = (p.start(5.0).finish(emissions).n_best(4) for p in (plain, seeing))
        assert [h.score for h in actual] == pytest.approx([h.score for h in expected])


@pytest.mark.parametrize("chunk", [1, 2, 7])
def test_chunks_give_the_result_of_the_whole_under_a_tight_beam(chunk):
    problem = random_problem(3, 2)
    problem = problem._replace(settings=replace(problem.settings, max_active=6, look_ahead=3))
    emissions, live = problem.emissions.flatten(0, 1), problem.start()
    for scores in emissions.split(chunk):
        live.advance(scores)
    assert live.finish()[:2] == problem.start().finish(emissions)[:2]


@torch.no_grad()
def test_it_makes_far_fewer_errors_of_search_under_a_tight_beam(adult_model, demo):
    scores = [adult_model.log_emissions(u.audio.load(16000)) for u in demo.dev if u.is_adult]

    def words(**settings):
        model = replace(adult_model, search=replace(adult_model.search, **settings))
        return [best.words for best in model.decode_scores(scores)]

    best = words(beam=30, max_active=10_000)
    blind, seeing = (
        sum(map(tuple.__ne__, best, words(max_active=8, look_ahead=frames))) for frames in (0, 6)
    )
    assert seeing < 0.7 * blind
