"""Transforms and weights, as the stages for Gaussians meet them."""

from dataclasses import replace

import pytest
import torch

from childasr import nn as asr
from childasr.errors import SettingError
from childasr.recognizer import Recognizer
from childasr.search import count_errors
from childasr.training.assessment.calibration import Calibrate
from childasr.training.augmented import Augmented
from childasr.training.data.batches import Batches
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.mmi import Mmi
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.interpolation.polyphones import Polyphones
from childasr.training.stage import Chain
from childasr.training.vocal_tract.mel_curve import LearnCurve
from childasr.training.vocal_tract.transformed_speech import Perturbed

ONCE = BaumWelch(max_iterations=1)


def test_gaussians_trained_in_noise_recognise_better_in_it(
    demo, demo_adults, adult_model, workspace
):
    noise = [asr.Noise((0, 5))]
    trained = Augmented(BaumWelch(max_iterations=3), noise)(
        Recognizer(adult_model), demo_adults, workspace
    )
    unseen = asr.SpeechDataset([u for u in demo.test if u.is_adult][::3], noise)
    examples = [unseen.example(index, [99]) for index in range(len(unseen))]

    def errors(model):
        pairs = zip(examples, model.decode(example.waveform for example in examples), strict=True)
        return sum(count_errors(example.words, best.words).errors for example, best in pairs)

    assert errors(trained.model) < 0.85 * errors(adult_model)


@pytest.mark.parametrize(("versions", "distinct"), [(None, 3), (2, 2), (1, 1)])
def test_each_iteration_of_em_has_its_own_draws(
    monophones, demo_adults, workspace, monkeypatch, versions, distinct
):
    def recorded(self, number, epoch=0):
        sums.append(float((batch := plain(self, number, epoch)).features.abs().sum()))
        return batch

    sums, plain = [], Batches.batch
    monkeypatch.setattr(Batches, "batch", recorded)
    stage = Augmented(BaumWelch(max_iterations=3), (asr.Noise(),), versions=versions)
    stage(monophones, demo_adults[:3], workspace)
    assert (len(sums), len(set(sums))) == (3, distinct)


def test_crops_too_short_for_their_words_spoil_no_stage(monophones, demo_adults, workspace):
    stages = FlatStart(), ONCE, TieTriphones(frames_per_state=10), LearnProjection(8), Mmi(1)
    chain = Chain((*stages, Polyphones(codewords=20, least_tokens=2), ONCE))
    transforms, records = (asr.Crop(), asr.Tempo((4, 4), probability=0.3)), []
    workspace = replace(workspace, report=records.append)
    trained = Augmented(chain, transforms, copies=2)(monophones, demo_adults[:20], workspace)
    assert all(p.isfinite().all() for p in trained.model.modules().parameters())
    assert torch.tensor([record.value for record in records]).isfinite().all()


@pytest.mark.parametrize(
    "stage",
    [
        FlatStart(),
        ONCE,
        TieTriphones(frames_per_state=20),
        LearnProjection(8),
        Mmi(1),
        Polyphones(20),
    ],
    ids=lambda stage: type(stage).__name__,
)
def test_a_weight_of_three_is_three_copies(stage, monophones, demo_adults, workspace):
    heavy, light = demo_adults[:4], demo_adults[12:16]

    def scores(speech):
        # Sorted, since a tree may number the same states in another order.
        model = stage(monophones, speech, workspace).model
        return model.log_emissions(light[0].audio.load(16000)).sort(dim=1).values

    weighted = scores([*(replace(utterance, weight=3.0) for utterance in heavy), *light])
    copied, plain = scores(3 * heavy + light), scores(heavy + light)
    # MMI's denominator counts each transcript's arcs once, whatever its weight.
    assert (weighted - copied).abs().mean() < (0.3 if isinstance(stage, Mmi) else 0.01)
    assert (
        plain.shape != copied.shape
        or (plain - copied).abs().mean() > 3 * (weighted - copied).abs().mean() + 0.01
    )


def test_a_stage_that_would_ignore_the_changes_refuses_them(monophones, demo_adults, workspace):
    with pytest.raises(SettingError, match="Calibrate takes no transforms"):
        Augmented(Calibrate(), (asr.Noise(),))(monophones, demo_adults[:2], workspace)
    with pytest.raises(SettingError, match="LearnCurve needs one front end"):
        Perturbed(LearnCurve())(monophones, demo_adults[:2], workspace)


def test_mixed_precision_leaves_gaussians_alone(monophones, demo_adults, workspace):
    mixed = replace(workspace, trainer={"accelerator": "cpu", "precision": "bf16-mixed"})
    for stage in (ONCE, Mmi(1), LearnCurve(batch_size=2)):
        models = [stage(monophones, demo_adults[:4], w).model for w in (mixed, workspace)]
        torch.testing.assert_close(*(m.modules().state_dict() for m in models), atol=0, rtol=0)
