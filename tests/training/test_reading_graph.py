from dataclasses import replace
from random import Random

import pytest
import torch

from childasr.assessment.misreading import Misreadings
from childasr.assessment.weights import DEFAULT_WEIGHTS, NAMES, weights_of
from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.training.assessment import reading_graph
from childasr.training.assessment.reading_graph import TrainReadingGraph, mmi_loss
from childasr.training.assessment.readings import Simulation


def test_training_mends_weights_that_call_every_word_skipped(
    adult_model, demo_adults, workspace, tmp_path
):
    bad = replace(adult_model, reading_weights=(("skip", 15.0), ("talk", 5.0)))
    stage = TrainReadingGraph(readings=64, learning_rate=0.4)
    stage(Recognizer(bad), demo_adults[:12], workspace).save(tmp_path / "model")
    learnt = Recognizer.load(tmp_path / "model").model
    lines = [line for u in demo_adults[-6:] for line in reading_graph._lines(adult_model, u)]
    parts = adult_model, lines, Misreadings(adult_model).near_miss, Random(0)
    unseen = [Simulation(*parts).reading() for _ in range(10)]
    unseen = [reading for reading in unseen if mmi_loss(reading, weights_of(bad), 2).isfinite()]
    before, after = (sum(mmi_loss(r, weights_of(m), 2) for r in unseen) for m in (bad, learnt))
    assert after < before / 2
    assert dict(learnt.reading_weights)["skip"] < 8


def test_a_model_with_no_weights_gets_the_defaults_and_a_wrong_name_is_refused(adult_model):
    assert torch.equal(weights_of(adult_model), torch.tensor([*map(DEFAULT_WEIGHTS.get, NAMES)]))
    with pytest.raises(SettingError, match="skip_length"):
        TrainReadingGraph(bias={"skp": 1.0})
