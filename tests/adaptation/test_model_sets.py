from dataclasses import replace

import pytest

from childasr.adaptation.model_sets import BestSet, PhoneSets
from childasr.corpus.demo import Voice, speak
from childasr.errors import SettingError
from childasr.frontend import FactorGrid
from childasr.recognizer import Recognizer
from childasr.search.grammar import Grammar
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.vocal_tract.model_sets import TrainSets, TransformSets
from tests.recognition import recognised

GRID = FactorGrid(1.0, 1.4, 5)


@pytest.fixture(scope="module")
def trained(adult_model, demo_adults, workspace):
    stage = TrainSets(BaumWelch(max_iterations=2), GRID)
    return stage(Recognizer(adult_model), demo_adults, workspace).model


@pytest.fixture(scope="module")
def transformed(adult_model, workspace):
    return TransformSets(GRID)(Recognizer(adult_model), [], workspace).model


@pytest.mark.parametrize("sets", ["trained", "transformed"])
@pytest.mark.parametrize("planted", [1.0, 1.2, 1.3])
def test_the_best_set_is_that_of_the_planted_factor(sets, planted, request, tmp_path):
    Recognizer(request.getfixturevalue(sets), (BestSet(),)).save(tmp_path / "model")
    recognizer = Recognizer.load(tmp_path / "model")
    said = speak("SHE FOUND THE RED KITE", Voice(warp_factor=planted))
    (model,) = recognizer.adapt([said.audio.load(16000)])
    assert [
        model_set.factor for model_set in model.sets if model_set.emission is model.emission
    ] == [planted]
    assert recognised(recognizer, [said]) == [said.words]


def test_each_phone_gets_its_own_planted_factor(demo, trained):
    model = replace(trained, grammar=Grammar.word_loop(demo.lexicon, ["THREE", "FIVE", "TWO"]))
    voice = Voice(warp_factor=1.2, phone_warps=(("IY", 1.1 / 1.2), ("AY", 1.3 / 1.2)))
    said = [speak("THREE FIVE TWO FIVE THREE TWO", voice, seed=seed) for seed in range(2)]
    waveforms = [utterance.audio.load(16000) for utterance in said]
    chosen = PhoneSets().choose(model, waveforms)
    factors = {p: GRID.factors[chosen[model.tying.numbers[p]]] for p in ("IY", "UW", "AY")}
    assert factors == {"IY": 1.1, "UW": 1.2, "AY": 1.3}
    mixed, single = (step(model, waveforms).decode(waveforms) for step in (PhoneSets(), BestSet()))
    assert sum(hypothesis.score for hypothesis in mixed) > sum(
        hypothesis.score for hypothesis in single
    )


def test_choosing_needs_sets(adult_model):
    with pytest.raises(SettingError, match="no sets"):
        BestSet()(adult_model, [])
