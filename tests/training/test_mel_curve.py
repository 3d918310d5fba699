from dataclasses import replace

import pytest
import torch

from childasr.corpus.demo import speak
from childasr.frontend import LinearWarp
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.vocal_tract.joint_curve import JointCurve
from childasr.training.vocal_tract.mel_curve import LearnCurve
from childasr.training.vocal_tract.simplex_curve import SimplexCurve


@pytest.mark.parametrize(
    ("stage", "tolerance"),
    [
        (LearnCurve(epochs=8), 0.04),
        (LearnCurve(epochs=8, compression_pieces=5), 0.04),
        (SimplexCurve(utterances=24), 0.07),
    ],
    ids=["gradient", "with_compression", "simplex"],
)
def test_a_curve_recovers_a_warp_that_no_factor_can(stage, tolerance, demo, adult_model, workspace):
    bend = {"warp_factor": 1.2, "warp_curve": ((500, 1.1), (3000, 0.93))}
    bent = [
        speak(u.words, replace(u.audio.voice, **bend), seed=i, id=u.id)
        for i, u in enumerate(u for u in demo.test if u.is_adult)
    ]
    learnt = stage(Recognizer(adult_model), bent, workspace).model

    reference = torch.tensor([500.0, 800, 1200, 2000, 2800])
    spoken = torch.as_tensor(bent[0].audio.voice.warp(reference.numpy(), "AA")).float()
    assert (spoken / reference).max() / (spoken / reference).min() > 1.15
    assert learnt.frontend.heard(spoken).tolist() == pytest.approx(
        reference.tolist(), rel=tolerance
    )
    unwarped = replace(learnt, frontend=adult_model.frontend)
    assert content_digest(unwarped) == content_digest(adult_model)


def test_a_joint_curve_leaves_a_bad_warp_that_a_frozen_model_keeps(
    monophones, demo_adults, workspace
):
    speech, crowded = demo_adults[::3], monophones.model.warped(LinearWarp(4.0))
    recognizer = Recognizer(crowded)
    for stage in (FlatStart(), BaumWelch(max_iterations=6)):
        recognizer = stage(recognizer, speech, workspace)
    records, second_formant = [], torch.tensor([1800.0])
    joint = JointCurve(iterations=15)(recognizer, speech, replace(workspace, report=records.append))
    frozen = LearnCurve(epochs=2)(recognizer, speech, workspace)
    before, by_frozen, by_joint = (
        r.model.frontend.heard(second_formant).item() for r in (recognizer, frozen, joint)
    )
    assert records[-2].value > records[0].value
    assert by_joint - before > 2 * abs(by_frozen - before)
