import pytest

from childasr.errors import SettingError
from childasr.experiment.building import build
from childasr.training import Stage

INNER = {"stage": {"_target_": "childasr.training.BaumWelch"}}
GRID = {"grid": {"lowest": 1.0, "highest": 1.2, "count": 2}}


@pytest.mark.parametrize(
    ("target", "settings", "message"),
    [
        ("gaussian.adaptation.Map", {"iterations": 0}, "iterations is 0. Make it greater than 0"),
        ("gaussian.triphones.TieTriphones", {"states": 40_000}, "states is 40000. Make it .*32767"),
        ("vocal_tract.joint_curve.JointCurve", {"seed": -1}, "seed is -1. Make it"),
        ("vocal_tract.mel_curve.LearnCurve", {"knots": 1}, "knots"),
        ("vocal_tract.best_factor.BestFactor", GRID | {"of": "pitch"}, "'warp' or 'duration'"),
        ("vocal_tract.transformed_speech.Perturbed", INNER | {"speeds": [3]}, "speeds.0 is 3"),
        ("vocal_tract.transformed_speech.MultiWarp", INNER | GRID | {"copies": 0}, "copies is 0"),
        ("augmented.Augmented", INNER | {"transforms": []}, "transforms is .*at least 1"),
    ],
)
def test_a_value_out_of_range_is_named(target, settings, message):
    with pytest.raises(SettingError, match=message):
        build(Stage, {"_target_": f"childasr.training.{target}", **settings})
