"""Times, lattices and chunks, against enumeration and against forced alignment."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pytest
import torch

from childasr.acoustic.states.tying import PAUSE, Tying
from childasr.hmm import viterbi
from childasr.hmm.transitions import Transitions
from childasr.lm.kneser_ney import estimate_ngram
from childasr.lm.ngram import END
from childasr.search import beam, beam_search
from childasr.search.decoder import Decoder
from childasr.search.grammar import Grammar
from childasr.search.lattice import Hypothesis, join_n_best
from childasr.search.settings import SearchSettings
from childasr.search.transcript import compile_transcript
from tests.search.problems import (
    LEXICON,
    TEXT,
    UNPRUNED,
    random_problem,
    random_tying,
    sentence_scores,
    spoken,
)

PROBLEMS = [(1, 2), (2, 1), (3, 2), (4, 3)]


@pytest.mark.parametrize("lattice_beam", [4.0, math.inf])
@pytest.mark.parametrize(("order", "states_per_phone"), PROBLEMS)
def test_the_n_best_are_all_sentences_within_the_beam_in_order(
    order, states_per_phone, lattice_beam
):
    problem = random_problem(order, states_per_phone)
    sentences, scores = sentence_scores(order, states_per_phone)
    for emissions, column in zip(problem.emissions[:6], scores.T.tolist(), strict=False):
        least = max(column) - problem.settings.lm_weight * lattice_beam
        expected = {words: s for words, s in zip(sentences, column, strict=True) if s > least}
        decoding = problem.start(lattice_beam).finish(emissions)
        n_best = [hypothesis for hypothesis in decoding.n_best(10**4) if hypothesis.score > least]
        assert len(n_best) == len(expected)
        assert dict(n_best) == pytest.approx(expected, abs=1e-3)
        assert all(a.score >= b.score - 1e-9 for a, b in itertools.pairwise(n_best))
        assert decoding.lattice.n_best(1)[0].score == pytest.approx(decoding.score)


@pytest.mark.parametrize(("order", "states_per_phone"), PROBLEMS)
def test_the_search_has_the_frames_of_a_forced_alignment(order, states_per_phone):
    problem = random_problem(order, states_per_phone)
    tying = problem.tying
    for emissions in problem.emissions:
        decoding = problem.start().finish(emissions)
        assert [decoding.hypothesis] == problem.decoder(
            [emissions], problem.transitions, problem.settings
        )
        said = [{tuple(tying.phones[p] for p in word.phones): 1.0} for word in decoding.words]
        transcript = compile_transcript(said, tying)
        path = viterbi(emissions[None], problem.transitions(transcript.graph)).states[0]
        expected = [(s.start, s.end) for s in transcript.segments(path) if s.phone != PAUSE]
        frames = [pair for word in decoding.words for pair in itertools.pairwise(word.boundaries)]
        assert frames == expected


def placements(emissions, tying, frame=0):
    """Each way to end words at frames, with the best score and word starts that it can have."""

    def stretch(phones, start, end):
        states = [tying.numbers[phone] for phone in phones]
        return max(
            (
                sum(emissions[a:b, s].sum() for s, a, b in zip(states, (start, *c), (*c, end)))  # noqa: B905
                for c in itertools.combinations(range(start + 1, end), len(phones) - 1)
            ),
            default=-math.inf,
        )

    yield [], emissions[frame:, PAUSE].sum()
    for end in range(frame + 1, len(emissions) + 1):
        rests = list(placements(emissions, tying, end))
        for word, variants in LEXICON.entries.items():
            for phones, probability in variants.items():
                score, start = max(
                    (emissions[frame:start, PAUSE].sum() + stretch(phones, start, end), start)
                    for start in range(frame, end)
                )
                for rest, rest_score in rests if score > -math.inf else ():
                    yield [(word, start, end), *rest], score + math.log(probability) + rest_score


def test_word_posteriors_are_sums_over_all_placements_of_all_sentences():
    torch.manual_seed(0)
    tying, emissions, scale = Tying.monophones("pause", "abc", 1), torch.randn(6, 4), 0.7
    model = estimate_ngram([line.split() for line in TEXT], LEXICON.words, 2)
    total, by_frame = 0.0, defaultdict(float)
    for spans, score in placements(emissions.numpy(), tying):
        weight = math.exp(scale * (score + model.score([word for word, _, _ in spans])))
        total += weight
        for word, start, end in spans:
            for frame in range(start, end):
                by_frame[word, frame] += weight

    decoder, settings = Decoder(Grammar(LEXICON, model), tying), SearchSettings(1.0, **UNPRUNED)
    lattice = (
        decoder.start(Transitions.uniform(4, stay=0.5), settings, 1e4).finish(emissions).lattice
    )
    spans = [(w, a, b) for w in LEXICON.words for a, b in itertools.combinations(range(7), 2)]
    expected = [max(by_frame[w, frame] for frame in range(a, b)) / total for w, a, b in spans]
    assert lattice.word_posteriors(spans, scale) == pytest.approx(expected, abs=1e-5)


def test_every_path_carries_the_language_models_own_log_probability():
    problem, random = random_problem(3, 2), np.random.default_rng(0)
    lattice = problem.start(1e4).finish(problem.emissions[0]).lattice
    for _ in range(50):
        node, words, total = 0, [], 0.0
        while len(onward := lattice.arcs[lattice.arcs["source"] == node]):
            arc = random.choice(onward)
            node, total = arc["target"], total + arc["log_probability"]
            words.append(lattice.words[arc["word"]])
        assert words.pop() == END
        variants = itertools.product(*(LEXICON.entries[word].values() for word in words))
        expected = [problem.model.score(words) + np.log(shares).sum() for shares in variants]
        assert np.abs(total - np.array(expected)).min() < 1e-4


@pytest.mark.parametrize("chunk", [1, 7, 150])
def test_chunks_and_small_tables_give_the_result_of_the_whole(chunk, monkeypatch):
    problem = random_problem(3, 2)._replace(settings=SearchSettings(2.0, max_active=40))
    emissions = problem.emissions.flatten(0, 1)
    whole = problem.start(3.0).finish(emissions)
    for name in ("_TOKENS", "_TRACES", "_LINKS"):
        monkeypatch.setattr(beam_search, name, 4)
    live, settled = problem.start(3.0), []
    for scores in (emissions[:0], *emissions.split(chunk)):
        settled += live.advance(scores).settled
    assert settled == whole.words[: len(settled)]
    assert len(settled) > 0.8 * len(whole.words) > 20
    decoding = live.finish()
    assert (decoding.words, decoding.score) == (whole.words, whole.score)
    assert np.array_equal(decoding.lattice.arcs, whole.lattice.arcs)
    assert [whole.hypothesis] == problem.decoder([emissions], problem.transitions, problem.settings)


def test_partial_results_follow_the_speech_and_the_work_for_a_chunk_stays_level(monkeypatch):
    torch.manual_seed(0)
    tying, held, advance = random_tying(3), [], beam.advance
    monkeypatch.setattr(beam, "advance", lambda *a: held.append(a[-1].traces) or advance(*a))
    decoder = Decoder(Grammar.word_loop(LEXICON, ["cab", "a"]), tying)
    live, settled = decoder.start(Transitions.uniform(tying.states), SearchSettings()), []
    for count in range(1, 101):
        partial = live.advance(spoken(["pause", "cab", "a", "pause"], tying))
        settled += partial.settled
        assert [word.word for word in settled + partial.pending] == ["cab", "a"] * count
        assert len(partial.pending) <= 2
    for _ in range(100):
        live.advance(spoken(["pause"] * 3, tying))
    assert max(held) <= max(held[:5])


def test_a_recording_that_is_empty_cut_short_or_impossible_has_a_lattice():
    tying = Tying.monophones("pause", "abc")
    decoder = Decoder(Grammar.word_loop(LEXICON, ["cab"]), tying)
    whole = spoken(["cab", "cab"], tying, frames=4)
    for emissions, words in [
        (whole[:0], ()),
        (whole[:-20], ("cab",)),
        (whole[:-8], ("cab", "cab")),
        (whole * math.nan, ()),
    ]:
        live = decoder.start(Transitions.uniform(tying.states), SearchSettings(), 5.0)
        decoding = live.finish(emissions)
        assert decoding.n_best(3)[0].words == words
        if decoding.score > -math.inf:
            assert decoding.lattice.n_best(1) == [(words, pytest.approx(decoding.score))]


@pytest.mark.parametrize("pieces", range(6))
def test_joined_lists_hold_the_best_different_sentences(pieces):
    random, sentences = np.random.default_rng(pieces), [(), ("a",), ("a", "a"), ("a", "b"), ("b",)]
    lists = [[Hypothesis(words, random.normal()) for words in sentences] for _ in range(pieces)]
    best = defaultdict(lambda: -math.inf)
    for choice in itertools.product(*lists):
        words = sum((hypothesis.words for hypothesis in choice), ())
        best[words] = max(best[words], sum(hypothesis.score for hypothesis in choice))
    expected = sorted(best.items(), key=lambda item: -item[1])[:4]
    joined = join_n_best([sorted(n_best, key=lambda h: -h.score)[:4] for n_best in lists], 4)
    assert joined == [(words, pytest.approx(score)) for words, score in expected]
