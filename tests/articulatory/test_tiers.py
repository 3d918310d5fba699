import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
import torch

import childasr
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.states.tying import Tying
from childasr.articulatory.table import as_scored
from childasr.articulatory.tier import best_segments, compile_loop
from childasr.articulatory.tiers import Articulation
from childasr.errors import SettingError
from childasr.hmm import viterbi
from childasr.lm.kneser_ney import estimate_ngram
from childasr.nn.transforms.removal import Crop
from childasr.recognizer import Recognizer
from childasr.search.edits import count_errors
from childasr.search.settings import SearchSettings
from childasr.search.transcript import compile_transcript
from childasr.training.articulatory.tier_context import BackOff
from childasr.training.articulatory.tier_uses import ConstrainTiers, GuessTiers, TiersAsEvidence
from childasr.training.articulatory.tiers import EachTier
from childasr.training.augmented import Augmented
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.vocal_tract.transformed_speech import Perturbed
from tests.recognition import errors_of


@pytest.mark.parametrize("seed", range(4))
def test_the_loop_finds_the_best_of_all_sequences_and_keeps_to_one_group(seed):
    torch.manual_seed(seed)
    plain = Tying.monophones("_", ["a", "b", "A", "B"], 2)
    # Few states, so that many contexts are merged.
    table = torch.randint(2, 5, (5, 5, 5, 2), dtype=torch.int16).repeat(2, 1, 2, 1)
    table += 3 * torch.arange(5, dtype=torch.int16)[:, None, None]
    table[:, 0] = plain.table[:, 0]
    tying, bigram = Tying(plain.phones, table), estimate_ngram(["aab", "ab", "b"], "ab", 2)
    scores = 3 * torch.randn(9, tying.states)

    def total(sequence):
        graph = compile_transcript([{(phone,): 1.0} for phone in sequence], tying).graph
        language = bigram.score([phone.lower() for phone in sequence]) - 0.5 * len(sequence)
        return viterbi(scores[None], graph).scores.item() + 2 * language

    every = [
        s for group in ("ab", "AB") for n in range(5) for s in itertools.product(group, repeat=n)
    ]
    loop = compile_loop(tying, ("a", "b"), bigram, 2.0, 0.5)
    decoded = [tying.phones[segment.phone] for segment in best_segments(scores, loop, loop.graph)]
    assert total(decoded) == pytest.approx(max(map(total, every)))
    assert viterbi(scores[None], loop.graph).scores.item() == pytest.approx(total(decoded))


def errors(recognizer, utterances):
    tiers, results = recognizer.model.tiers, []
    for utterance in utterances:
        articulation = Articulation(tiers, recognizer.model.features(utterance.audio.load(16000)))
        for name in tiers.table.tiers:
            values = [s.value for s in articulation.stretches(name, SearchSettings(12, 0))]
            said = tiers.table.values(name, utterance.phones)
            results.append(count_errors(as_scored(said, True), as_scored(values, True)).errors)
    return np.reshape(results, (len(utterances), -1)).sum(axis=0)


@pytest.fixture(scope="module")
def unseen(demo):
    return [utterance for utterance in demo.test if utterance.is_adult][::3]


@pytest.fixture(scope="module")
def by_sex(with_tiers, demo_adults, workspace):
    return BackOff(BaumWelch(max_iterations=1), 15, "sex")(with_tiers, demo_adults[::2], workspace)


def test_context_beats_none_which_beats_not_listening(with_tiers, by_sex, demo, unseen, workspace):
    deaf = GuessTiers()(with_tiers, demo.train, workspace)
    context, independent, guess = (errors(system, unseen) for system in (by_sex, with_tiers, deaf))
    assert context.sum() < 0.9 * independent.sum()
    assert (independent < guess).all()


def test_the_best_path_finds_the_speakers_sex(by_sex, unseen):
    tier, right = by_sex.model.tiers["place"], []
    loop = tier._loop(8.0, 0.0)
    for utterance in unseen:
        scores = tier.score(by_sex.model.features(utterance.audio.load(16000)))
        segments = best_segments(scores, loop, tier.transitions(loop.graph))
        (mark,) = {tier.tying.phones[segment.phone][-3:] for segment in segments}
        right.append(mark == f"({utterance.sex})")
    assert {utterance.sex for utterance in unseen} == {"f", "m"}
    assert np.mean(right) > 0.8


def test_any_attribute_in_a_file_may_stand_in_for_sex(with_tiers, demo_adults, workspace, tmp_path):
    speech = demo_adults[::12]
    (tmp_path / "spk2town").write_text(f"{speech[0].speaker} Cork\n{speech[1].speaker} New York")
    stage = BackOff(lambda start, *_: start, threshold=10**6, group=str(tmp_path / "spk2town"))
    tier = stage(with_tiers, speech, workspace).model.tiers["voicing"]
    assert {"voiced", "voiced (Cork)", "voiced (New York)"} < set(tier.tying.phones)
    assert tier.models == 3  # Nothing reaches the threshold, so all share the plain units.
    with pytest.raises(SettingError, match="sex, age"):
        BackOff(BaumWelch(), group="town")


def test_constraints_rule_out_the_bundles_that_free_tiers_make(with_tiers, demo, workspace):
    possible = set(with_tiers.model.tiers.table.bundles(demo.lexicon.phones)) | {(None,) * 6}

    def bundles(recognizer):
        for utterance in demo.test[-4:]:
            tiers = childasr.articulate(
                utterance.audio.load(16000), model=recognizer, sample_rate=16000
            ).values()
            for time in np.arange(0.002, utterance.audio.duration, 0.01):
                yield tuple(
                    next((v for v, a, b in spans if a <= time < b), None) for spans in tiers
                )

    assert set(bundles(with_tiers)) - possible
    constrained = set(bundles(ConstrainTiers()(with_tiers, demo.train, workspace)))
    assert len(constrained) > 10
    assert constrained <= possible


def test_the_tiers_evidence_alone_recognises_words(by_sex, unseen, workspace):
    model = by_sex.model
    deaf = GaussianMixtures(model.frontend.size, model.tying.states)
    deaf = Recognizer(replace(model, emission=deaf, search=SearchSettings(8)))

    def error_rate(recognizer):
        return errors_of(recognizer, unseen) / sum(len(utterance.words) for utterance in unseen)

    assert error_rate(TiersAsEvidence(weight=1)(deaf, [], workspace)) < 0.5 < 0.8 < error_rate(deaf)


@pytest.mark.parametrize("stage", [EachTier, partial(BackOff, group="sex")])
def test_tiers_learn_from_cropped_speech_and_from_other_front_ends(
    stage, with_tiers, demo_adults, workspace
):
    tiers = with_tiers.model.tiers
    speech, stage = demo_adults[:: len(demo_adults) // 6], stage(BaumWelch(max_iterations=1))

    def frames(outer):
        trained = outer(with_tiers, speech, workspace).model.tiers[tiers.tiers[0].name]
        return float(trained.emission.occupancy.sum())

    whole = frames(stage)
    assert frames(Augmented(stage, (Crop((1, 1)),))) < 0.6 * whole
    assert frames(Perturbed(stage, (2.0,))) < 0.6 * whole
