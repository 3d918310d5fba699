from dataclasses import replace

import pytest
import torch

from childasr.acoustic.gaussian.interpolation import Interpolated
from childasr.acoustic.states.polyphones import grow_polyphones, parent_states
from childasr.acoustic.states.tying import Tying
from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.search.settings import SearchSettings
from childasr.training.gaussian.adaptation import Map
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.interpolation.mixtures import InterpolateMixtures, folded
from childasr.training.interpolation.partners import Interpolate
from childasr.training.interpolation.polyphones import Polyphones
from childasr.training.interpolation.weights import Ascent
from tests.recognition import errors_of


def semi_continuous(recognizer, utterances, workspace):
    for stage in (Polyphones(codewords=128, least_tokens=4), BaumWelch(max_iterations=2)):
        recognizer = stage(recognizer, utterances, workspace)
    return recognizer


@pytest.fixture(scope="module")
def many(adult_model, demo_adults, workspace):
    return semi_continuous(Recognizer(adult_model), demo_adults, workspace)


@pytest.fixture(scope="module")
def others(demo):
    return [utterance for utterance in demo.dev + demo.test if utterance.is_adult]


@pytest.fixture(scope="module")
def few(many, others, workspace):
    return semi_continuous(many, others[:6], workspace)


def test_context_grows_as_far_as_the_counts_allow():
    a, b, c, d = range(1, 5)
    spoken = {(a, b, c, d): 5, (a, b, c, a): 5, (a, b, d): 1, (a, c): 1}
    tying = grow_polyphones(Tying.monophones("-", "abcd", 1), spoken, least_tokens=5)

    def units(*phones):
        chosen = tying.units(phones)
        lefts, rights = (0, *phones[:-1]), (*phones[1:], 0)
        states = (tying.states_after(*p)[r, 0] for *p, r in zip(lefts, chosen, rights, strict=True))
        return [tying.polyphones[state] for state in states]

    assert units(a, b, c, d)[:3] == [(a, b, 0, c, 0, d), (b, c, a, d), (c, d)]
    assert units(a, b, c, c)[:3] == [(a, b, 0, c), (b, c), (c,)]
    assert units(a, b)[0] == (a, b)
    assert units(a, c)[0] == (a,)
    parent = parent_states(tying)[tying.polyphones.index((a, b, 0, c, 0, d))]
    assert tying.polyphones[parent] == (a, b, 0, c)


def test_the_decoder_and_the_transcript_give_wide_polyphones_the_same_score(many, others):
    model = replace(many.model, search=SearchSettings(lm_weight=10, beam=50, max_active=9999))
    wide = 0
    for utterance in others[:5]:
        waveform = utterance.audio.load(16000)
        (hypothesis,) = model.decode([waveform])
        graph = model.graph([hypothesis.words])
        acoustic = model.best_path(*model.frontend([waveform]), graph).scores.item()
        language = 10 * model.grammar.language_model.score(hypothesis.words)
        # The two weigh a word's variants differently.
        if all(len(model.lexicon.entries[word]) == 1 for word in hypothesis.words):
            assert hypothesis.score == pytest.approx(acoustic + language, abs=0.1)
            wide += sum(len(model.tying.polyphones[state // 3]) > 3 for state in graph.columns[0])
    assert wide


@pytest.mark.parametrize(
    "stage",
    [
        Interpolate(),
        Interpolate(method="gradient", merge_frames=None),
        Interpolate(fixed=True),
        Interpolate(ascents=(Ascent("mmi", 2),)),
    ],
    ids=["em", "gradient", "fixed", "mmi"],
)
def test_a_starved_model_gains_from_a_well_fed_one(many, few, others, workspace, stage, tmp_path):
    def errors(recognizer):
        return errors_of(recognizer, others[24:48])

    before = few.model.emission.weights.clone()
    stage(few, others[12:24], replace(workspace, partner=many.model)).save(tmp_path / "model")
    mixed = Recognizer.load(tmp_path / "model")
    assert errors(mixed) < 0.7 * errors(few)
    assert torch.equal(few.model.emission.weights, before)
    assert mixed.model.emission.weights.shape == before.shape
    for table in (mixed.model.emission.weights, mixed.model.transitions.log_probabilities.exp()):
        torch.testing.assert_close(table.sum(dim=1), torch.ones(len(table)))


def test_mmi_raises_its_objective(adult_model, demo, workspace):
    children, records = [u for u in demo.dev if u.is_child][:12], []
    stage = InterpolateMixtures(3, (Ascent("mmi", 4, learning_rate=2.0, acoustic_scale=0.1),))
    workspace = replace(workspace, partner=adult_model, report=records.append)
    stage(Recognizer(adult_model), children, workspace)
    objectives = [record.value for record in records]
    assert objectives == sorted(set(objectives)) and len(objectives) == 4 and objectives[-1] < 0


def test_each_mixture_learns_to_trust_the_model_that_is_right_about_it(
    adult_model, others, workspace
):
    own, partner, records = adult_model.to("cpu"), adult_model.to("cpu"), []
    for parity, model in enumerate((own, partner)):
        model.emission.means.data[parity::2] += 1.0
    stage = InterpolateMixtures(2, (Ascent("likelihood", 4, learning_rate=2.0),), components=2)
    workspace = replace(workspace, partner=partner, report=records.append)
    mixed = stage(Recognizer(own), others[:24], workspace).model
    assert records[-1].value > records[0].value

    def distance(model):
        ours, true = (m.emission.merged().means for m in (model, adult_model))
        return float((ours - true).detach().abs().mean())

    assert distance(mixed) < 0.7 * distance(own)


def test_folding_keeps_the_interpolated_densities(adult_model, others):
    emission, random = adult_model.emission, torch.Generator().manual_seed(0)
    partners = torch.randint(emission.states, (emission.states, 2), generator=random)
    mix = Interpolated(
        emission, emission, partners, torch.randn(len(partners), 3, generator=random)
    )
    features = adult_model.features(others[0].audio.load(16000))[None]
    torch.testing.assert_close(
        folded(mix, 6).score_states(features), mix.score_states(features), atol=0.01, rtol=0
    )


def test_models_that_cannot_be_combined_are_refused(many, monophones, others, workspace):
    with pytest.raises(SettingError, match="Give the system a partner"):
        Interpolate()(many, others, workspace)
    with pytest.raises(SettingError, match="differ in their features"):
        Interpolate()(many, others, replace(workspace, partner=monophones.model))
    with pytest.raises(SettingError, match="has a codebook"):
        Map()(many, others, workspace)
