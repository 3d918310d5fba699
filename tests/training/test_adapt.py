"""Adapting each kind of model to the demo's youngest children, without forgetting its adults."""

from dataclasses import replace

import pytest
import torch

from childasr.audio.sources import AudioSamples
from childasr.corpus import Utterance
from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.training.adapt import Adapt, blended, in_sentences
from childasr.training.gaussian.adaptation import Map
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.stage import Sampled
from tests.recognition import errors_of
from tests.training.test_adaptation import passed_on, young


def test_gaussians_learn_children_and_the_blend_keeps_the_adults(demo, adult_model, workspace):
    adults, original = [u for u in demo.test if u.is_adult], Recognizer(adult_model)
    bare = Adapt(Map(1.0), None, None, original_weight=0.0)(original, young(demo.train), workspace)
    blend = blended(adult_model, bare.model, 0.3)
    assert errors_of(blend, young(demo.test)) < errors_of(original, young(demo.test)) / 2
    assert errors_of(blend, adults) < errors_of(bare, adults) / 3
    totals = blend.emission.log_weights.logsumexp(dim=1)
    torch.testing.assert_close(totals, torch.zeros_like(totals), atol=1e-5, rtol=0)


def test_a_method_that_changes_the_states_cannot_be_blended(demo_adults, monophones, workspace):
    with pytest.raises(SettingError, match="Make original_weight 0"):
        Adapt(TieTriphones(), None, None)(monophones, demo_adults, workspace)


def test_a_long_recording_is_cut_between_words_and_loses_none(demo_adults, adult_model):
    said = demo_adults[:24]
    samples = torch.cat([utterance.audio.load(16000) for utterance in said])
    words = tuple(word for utterance in said for word in utterance.words)
    long = Utterance("long", AudioSamples(samples, 16000), "a", words)
    short, *pieces = in_sentences([said[0], long], adult_model)
    assert short is said[0]
    assert len(samples) > 40 * 16000
    assert all(len(piece.audio.load(16000)) < 21 * 16000 for piece in pieces)
    assert tuple(word for piece in pieces for word in piece.words) == words
    assert errors_of(adult_model, pieces) <= errors_of(adult_model, said) + 0.05 * len(words)
    assert in_sentences([wrong := replace(long, words=words * 50)], adult_model) == [wrong]


@pytest.mark.parametrize(("most", "chosen"), [(3, [0, 3, 6]), (20, list(range(10)))])
def test_a_sample_is_evenly_spaced(most, chosen):
    assert Sampled(passed_on, most)(None, range(10), None) == chosen
