import itertools
import math

import pytest
import torch

from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.hmm import forward
from childasr.hmm.transitions import Transitions
from childasr.search.decoder import Decoder
from childasr.search.grammar import Grammar
from childasr.search.settings import SearchSettings
from tests.search.problems import (
    LEXICON,
    random_problem,
    random_tying,
    sentence_scores,
    spoken,
    transcript,
)


@pytest.mark.parametrize(("order", "states_per_phone"), [(1, 2), (2, 1), (3, 2), (3, 3), (4, 2)])
def test_unpruned_search_finds_the_best_of_all_sentences(order, states_per_phone):
    problem = random_problem(order, states_per_phone)
    sentences, scores = sentence_scores(order, states_per_phone)
    result = problem.decoder(list(problem.emissions), problem.transitions, problem.settings)
    assert len({hypothesis.words for hypothesis in result}) > 5
    for i, hypothesis in enumerate(result):
        assert hypothesis.score == pytest.approx(scores[:, i].max().item(), abs=1e-3)
        assert scores[sentences.index(hypothesis.words), i] == pytest.approx(
            hypothesis.score, abs=1e-3
        )


def test_a_phone_loop_uses_the_real_contexts():
    torch.manual_seed(0)
    tying, phones = random_tying(3), list("abcaacbbca")
    transitions = Transitions.uniform(tying.states, stay=0.5)
    settings = SearchSettings(lm_weight=1.0)
    (result,) = Decoder(Grammar.phone_loop("abc"), tying)(
        [spoken([phones], tying)], transitions, settings
    )
    assert list(result.words) == phones
    assert result.score > -200


@pytest.mark.parametrize("settings", [{"lm_weight": 60}, {"word_penalty": 20}, {"max_active": 5}])
def test_heavy_weights_and_tight_limits_do_not_prune_every_word(settings):
    torch.manual_seed(0)
    tying = random_tying(3)
    decoder = Decoder(Grammar.word_loop(LEXICON, ["cab", "a"]), tying)
    scores = spoken(["pause", "cab", "a", "pause", "cab"], tying, frames=4)
    (result,) = decoder([scores], Transitions.uniform(tying.states), SearchSettings(**settings))
    assert result.words == ("cab", "a", "cab")


def test_a_recording_cut_within_a_word_keeps_the_words_before():
    tying = Tying.monophones("pause", "abc")
    decoder = Decoder(Grammar.word_loop(LEXICON, ["cab"]), tying)
    cut, empty = spoken(["cab", "cab", "ca"], tying, frames=4), torch.zeros(0, tying.states)
    result = decoder([cut, empty], Transitions.uniform(tying.states), SearchSettings())
    assert [hypothesis.words for hypothesis in result] == [("cab", "cab"), ()]


def test_a_transcript_graph_holds_each_way_of_saying_the_words_once():
    torch.manual_seed(0)
    tying = random_tying(1, variants=9)
    emissions = torch.randn(1, 7, tying.states, dtype=torch.double)
    ways = []
    for (middle, probability), pauses in itertools.product(
        LEXICON.entries["abb"].items(), itertools.product([0, 1], repeat=3)
    ):
        phones = ["pause"] * pauses[0] + ["ca"] + ["pause"] * pauses[1] + [middle]
        states = spoken(phones + ["pause"] * pauses[2], tying, frames=1).argmax(1)
        for cuts in itertools.combinations(range(1, 7), len(states) - 1):
            path = states.repeat_interleave(torch.tensor([0, *cuts, 7]).diff())
            ways.append(emissions[0, range(7), path].sum() + math.log(probability))
    total = forward(emissions, transcript(["ca", "abb"], tying).graph)
    assert total.item() == pytest.approx(torch.stack(ways).logsumexp(0).item())


def test_phones_that_the_model_lacks_are_named():
    with pytest.raises(SettingError, match="lacks: c"):
        Decoder(Grammar.word_loop(LEXICON, ["cab"]), Tying.monophones("pause", "ab"))
