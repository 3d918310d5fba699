"""Decoding problems that are small enough to enumerate."""

import itertools
from functools import cache
from typing import NamedTuple

import torch

from childasr.acoustic.states.tying import Tying
from childasr.hmm import viterbi
from childasr.hmm.transitions import Transitions
from childasr.language.lexicon import Lexicon
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.ngram import NgramModel
from childasr.search.decoder import Decoder
from childasr.search.grammar import Grammar
from childasr.search.settings import SearchSettings
from childasr.search.transcript import compile_transcript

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


class Problem(NamedTuple):
    tying: Tying
    transitions: Transitions
    model: NgramModel
    settings: SearchSettings
    emissions: torch.Tensor
    """Thirty utterances, each with room for five phones."""
    decoder: Decoder

    def start(self, lattice_beam=None):
        return self.decoder.start(self.transitions, self.settings, lattice_beam)


@cache
def random_problem(order, states_per_phone):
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
    decoder = Decoder(Grammar(LEXICON, model), tying)
    return Problem(tying, transitions, model, settings, emissions, decoder)


@cache
def sentence_scores(order, states_per_phone):
    """All sentences that fit, and the score of each in each utterance, by forced alignment."""
    tying, transitions, model, settings, emissions, _ = random_problem(order, states_per_phone)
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
    return sentences, torch.stack(scores).detach()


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
