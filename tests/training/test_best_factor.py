from dataclasses import replace

import pytest

from childasr.errors import SettingError
from childasr.frontend import FactorGrid
from childasr.nn.transforms.voice import Tempo
from childasr.recognizer import Recognizer
from childasr.training.augmented import Augmented
from childasr.training.vocal_tract.best_factor import BestFactor
from childasr.training.vocal_tract.transformed_speech import Perturbed

STAGE = BestFactor(FactorGrid(1.0, 1.4, 2))


@pytest.mark.parametrize("outer", [Augmented(STAGE, (Tempo(),)), Perturbed(STAGE)])
def test_changes_to_the_speech_that_it_would_ignore_are_refused(
    outer, adult_model, demo, workspace
):
    with pytest.raises(SettingError, match=f"BestFactor .* outside .*{type(outer).__name__}"):
        outer(Recognizer(adult_model), demo.dev[:2], workspace)


def test_the_factor_suits_the_speech_that_weighs_most(adult_model, demo, workspace):
    children = sorted((u for u in demo.train if u.is_child), key=lambda u: -u.true_warp_factor)[:4]
    adults = sorted((u for u in demo.train if u.is_adult), key=lambda u: u.true_warp_factor)[:4]

    def factor(heavy, light):
        speech = [*(replace(utterance, weight=100.0) for utterance in heavy), *light]
        (warp,) = STAGE(Recognizer(adult_model), speech, workspace).model.frontend.warps
        return warp.factor.item()

    assert [factor(children, adults), factor(adults, children)] == pytest.approx([1.4, 1.0])
