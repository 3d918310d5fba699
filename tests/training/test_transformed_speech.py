import math
from collections import Counter
from dataclasses import replace

import pytest

from childasr.adaptation.frame_period import PeriodByRate
from childasr.adaptation.vtln import Vtln
from childasr.corpus.demo import speak
from childasr.frontend import FactorGrid, Frontend
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.search.edits import count_errors
from childasr.training.data.extraction import StoredFeatures
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.stage import Workspace
from childasr.training.vocal_tract.best_factor import BestFactor
from childasr.training.vocal_tract.transformed_speech import MultiWarp, Normalised

GRID = FactorGrid(1.0, 1.4, 5)


def passed_on(recognizer, utterances, workspace):
    return utterances


def factor(utterance):
    return math.prod(warp.factor.item() for warp in (utterance.frontend or Frontend()).warps)


@pytest.fixture(scope="module")
def shorter(demo):
    """Unseen adults, given a vocal tract shorter by 1.3."""
    return [
        speak(u.words, replace(u.audio.voice, warp_factor=1.3), seed=i, id=u.id)
        for i, u in enumerate(demo.test[:48:3])
    ]


@pytest.mark.parametrize(("copies", "per_factor"), [(None, 10), (2, 4)])
def test_multi_warp_spreads_the_speech_evenly_over_the_factors(demo, copies, per_factor):
    transformed = MultiWarp(passed_on, GRID, copies)(
        Recognizer(Model.untrained(demo.lexicon)), demo.train[:10], None
    )
    assert Counter(round(1 / factor(u), 3) for u in transformed) == dict.fromkeys(
        GRID.factors, per_factor
    )
    assert len({(u.id, factor(u)) for u in transformed}) == len(transformed)


def test_a_multi_warp_model_hears_a_planted_warp_in_one_pass(
    demo, demo_adults, monophones, adult_model, shorter, workspace
):
    spread = Recognizer(Model.untrained(demo.lexicon))
    for stage in (FlatStart(), BaumWelch(components=4, tolerance=0.2)):
        spread = MultiWarp(stage, GRID, copies=2)(spread, demo_adults, workspace)
    plain = BaumWelch(components=4, tolerance=0.2)(monophones, demo_adults, workspace)

    def errors(recognizer):
        model = replace(recognizer.model, grammar=adult_model.grammar)
        hypotheses = model.decode(utterance.audio.load(16000) for utterance in shorter)
        return sum(
            count_errors(u.words, h.words).errors for u, h in zip(shorter, hypotheses, strict=True)
        )

    assert errors(spread) < errors(plain) / 3


def test_training_speakers_are_warped_by_their_true_factors(demo, adult_model):
    children = [utterance for utterance in demo.train if utterance.age in (6, 14)]
    transformed = Normalised(passed_on, (Vtln(),))(Recognizer(adult_model), children, Workspace())
    assert len(transformed) == len(children)
    assert all(factor(u) == pytest.approx(u.true_warp_factor, abs=0.04) for u in transformed)


def test_slow_training_speech_is_read_at_its_usual_number_of_frames(demo, adult_model, workspace):
    said = demo.test[:6]
    slow = [speak(u.words, replace(u.audio.voice, tempo=0.75), id=u.id) for u in said]
    usual = [speak(u.words, replace(u.audio.voice, tempo=1.0), id=u.id) for u in said]
    transformed = Normalised(passed_on, (PeriodByRate("speaker"),))(
        Recognizer(adult_model), slow, Workspace()
    )
    read = StoredFeatures(workspace.features, adult_model.frontend).of_utterances
    frames = [sum(map(len, read(speech, 16000))) for speech in (usual, transformed, slow)]
    assert frames[1] == pytest.approx(frames[0], rel=0.1)
    assert frames[2] > 1.2 * frames[0]


def test_the_factor_with_the_fewest_errors_is_the_planted_one(adult_model, shorter, workspace):
    best = BestFactor(FactorGrid(0.9, 1.7, 5))(Recognizer(adult_model), shorter, workspace)
    assert best.model.frontend.warps[0].factor.item() == pytest.approx(1.3)
