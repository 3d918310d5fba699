import pytest
import torch

from childasr.adaptation.vtln import Vtln, VtlnByDecoding
from childasr.corpus.demo import Voice, speak
from childasr.corpus.utterance import by_speaker
from childasr.errors import SettingError
from childasr.frontend import FactorGrid
from childasr.recognizer import Recognizer
from tests.recognition import errors_of


def factor(model):
    return model.frontend.warps[-1].factor.item()


def test_vtln_recovers_every_speakers_true_factor(demo, adult_model):
    misses = []
    for utterances in by_speaker(demo.test).values():
        adapted = Vtln()(adult_model, [utterance.audio.load(16000) for utterance in utterances])
        misses.append(abs(factor(adapted) - utterances[0].true_warp_factor))
    assert max(misses) < 0.04, "one step of the grid"
    assert sum(misses) / len(misses) < 0.02


@pytest.mark.parametrize(
    "step",
    [Vtln(small_model=True), VtlnByDecoding("speaker", FactorGrid(1.0, 1.5, 11))],
    ids=["small_model", "decoding"],
)
def test_the_other_searches_recover_it_too(step, demo, adult_model):
    for age in (6, 10, 14):
        child = [utterance for utterance in demo.test if utterance.age == age][:4]
        adapted = step(adult_model, [utterance.audio.load(16000) for utterance in child])
        assert factor(adapted) == pytest.approx(child[0].true_warp_factor, abs=0.05)


@pytest.mark.parametrize("pitch_hz", [120, 400])
def test_pitch_does_not_draw_the_factor_away(demo, adult_model, pitch_hz):
    voice = Voice(warp_factor=1.3, pitch_hz=pitch_hz)
    said = [speak(u.words, voice, seed=i).audio.load(16000) for i, u in enumerate(demo.test[:5])]
    assert factor(Vtln()(adult_model, said)) == pytest.approx(1.3, abs=0.06)


def test_vtln_removes_most_errors_on_a_young_child(demo, adult_model, adapting):
    child = [utterance for utterance in demo.test if utterance.age == 6]

    assert errors_of(adapting, child) < errors_of(Recognizer(adult_model), child) / 3


def test_the_scope_decides_who_shares_a_factor(demo, adult_model):
    man = next(utterance for utterance in demo.test if utterance.is_adult and utterance.sex == "m")
    child = next(utterance for utterance in demo.test if utterance.age == 6)
    waveforms = [man.audio.load(16000), child.audio.load(16000)]
    shared = Recognizer(adult_model, (Vtln("speaker"),)).adapt(waveforms)
    singly = Recognizer(adult_model, (Vtln("utterance"),)).adapt(waveforms)
    assert shared[0] is shared[1]
    truth = [man.true_warp_factor, child.true_warp_factor]
    assert [factor(model) for model in singly] == pytest.approx(truth, abs=0.06)


def test_silence_is_not_warped(adult_model):
    assert Vtln()(adult_model, [torch.zeros(16000)]) is adult_model


def test_a_wide_step_may_not_follow_a_narrow_one(adult_model):
    with pytest.raises(SettingError, match="widest first"):
        Recognizer(adult_model, (Vtln("utterance"), Vtln("speaker")))
