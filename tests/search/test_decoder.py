import itertools
import math

import pytest
import torch

from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.hmm import forward, viterbi
from childasr.hmm.transitions import Transitions
from childasr.lm.kneser_ney import estimate_ngram
from childasr.search.decoder import Decoder
from childasr.search.grammar import Grammar, SearchSettings
from childasr.search.transcript import compile_transcript
from childasr.text.lexicon import Lexicon

# A one-phone word, a word that starts another, a homophone, a variant, a word unseen in the text.
LEXICON = Lexicon(
    {
        "a": {("a",): 1.0},
        "ab": {("a", "b"): 1.0},
        "abb": {("a", "b"): 0.7, ("a", "b", "c"): 0.3},
        "cab": {("c", "a", "b"): 1.0},
        "ca": {("c", "a"): 1.0},
    }
)
TEXT = ["a ab cab", "a ab a", "cab abb", "a ab cab", "abb a ab abb", "cab", "cab a"]
UNPRUNED = {"beam": 1e4, "max_active": 10**6}


def random_tying(states_per_phone, variants=3):
    """Each state of each phone has several versions, scattered over its contexts."""
    plain = Tying.monophones("pause", "abc", states_per_phone)
    version = torch.randint(variants, plain.table.shape)
    version[:, 0] = 0
    table = (plain.table * variants + version).unique(return_inverse=True)[1]
    return Tying(plain.phones, table.short())


def transcript(words, tying):
    return compile_transcript([LEXICON.entries[word] for word in words], tying)


@pytest.mark.parametrize(("order", "states_per_phone"), [(1, 2), (2, 1), (3, 2), (3, 3), (4, 2)])
def test_unpruned_search_finds_the_best_of_all_sentences(order, states_per_phone):
    torch.manual_seed(order)
    tying = random_tying(states_per_phone)
    transitions = Transitions(torch.randn(tying.states, 2).log_softmax(1))
    if states_per_phone == 1:
        # With one state, a second pause is the first one's self-loop to a transcript graph.
        transitions = Transitions.uniform(tying.states)
    model = estimate_ngram([line.split() for line in TEXT], LEXICON.words, order)
    settings = SearchSettings(lm_weight=1.5, word_penalty=0.5 * (order - 3), **UNPRUNED)
    emissions = 4 * torch.randn(
        30, 5 * states_per_phone + 1 - (states_per_phone == 1), tying.states
    )

    sentences = [
        words
        for count in range(6)
        for words in itertools.product(LEXICON.words, repeat=count)
        if sum(min(map(len, LEXICON.entries[word])) for word in words) <= 5
    ]
    scores = []
    for words in sentences:
        graph = transcript(words, tying).graph
        weighted = transitions(
            type(graph)(
                graph.columns,
                graph.log_initial * settings.lm_weight,
                graph.log_final,
                graph.sources,
                graph.targets,
                graph.log_weights * settings.lm_weight,
            )
        )
        language = model.score(words) - settings.word_penalty * len(words)
        scores.append(viterbi(emissions, weighted).scores + settings.lm_weight * language)
    scores = torch.stack(scores).detach()

    found = Decoder(Grammar(LEXICON, model), tying)(list(emissions), transitions, settings)
    assert len({hypothesis.words for hypothesis in found}) > 5
    for i, hypothesis in enumerate(found):
        assert hypothesis.score == pytest.approx(scores[:, i].max().item(), abs=1e-3)
        assert scores[sentences.index(hypothesis.words), i] == pytest.approx(
            hypothesis.score, abs=1e-3
        )


def spoken(words, tying, frames=2):
    """Emissions that single out the states of these words' phones, in their contexts."""
    phones = [(0, None)]
    for place, word in enumerate(words):
        phones += [(tying.numbers[phone], place) for phone in ([word] if word == "pause" else word)]
    phones.append((0, None))

    def context(neighbour, word):
        return neighbour[0] if neighbour[1] == word else tying.across(neighbour[0])

    states = torch.cat(
        [
            tying.table[context(left, word), phone, context(right, word)]
            for left, (phone, word), right in zip(phones, phones[1:], phones[2:], strict=False)
        ]
    )
    return 200.0 * (torch.eye(tying.states)[states.long().repeat_interleave(frames)] - 1)


def test_a_phone_loop_uses_the_real_contexts():
    torch.manual_seed(0)
    tying, phones = random_tying(3), list("abcaacbbca")
    transitions = Transitions.uniform(tying.states, stay=0.5)
    settings = SearchSettings(lm_weight=1.0)
    (found,) = Decoder(Grammar.phone_loop("abc"), tying)(
        [spoken([phones], tying)], transitions, settings
    )
    assert list(found.words) == phones
    assert found.score > -200


@pytest.mark.parametrize("settings", [{"lm_weight": 60}, {"word_penalty": 20}, {"max_active": 5}])
def test_heavy_weights_and_tight_limits_do_not_prune_every_word(settings):
    torch.manual_seed(0)
    tying = random_tying(3)
    decoder = Decoder(Grammar.word_loop(LEXICON, ["cab", "a"]), tying)
    scores = spoken(["pause", "cab", "a", "pause", "cab"], tying, frames=4)
    (found,) = decoder([scores], Transitions.uniform(tying.states), SearchSettings(**settings))
    assert found.words == ("cab", "a", "cab")


def test_a_recording_cut_within_a_word_keeps_the_words_before():
    tying = Tying.monophones("pause", "abc")
    decoder = Decoder(Grammar.word_loop(LEXICON, ["cab"]), tying)
    cut, empty = spoken(["cab", "cab", "ca"], tying, frames=4), torch.zeros(0, tying.states)
    found = decoder([cut, empty], Transitions.uniform(tying.states), SearchSettings())
    assert [hypothesis.words for hypothesis in found] == [("cab", "cab"), ()]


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
