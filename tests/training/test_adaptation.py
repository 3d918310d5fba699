from dataclasses import replace

import pytest
import torch

from childasr.adaptation.fmllr import Fmllr
from childasr.frontend.projection import Affine
from childasr.recognizer import Recognizer
from childasr.training.data.extraction import StoredFeatures
from childasr.training.gaussian.adaptation import Map, Mllr
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.mmi import Mmi
from childasr.training.stage import Chain, Workspace
from childasr.training.vocal_tract.transformed_speech import Normalised, Perturbed
from tests.recognition import errors_of


def young(part):
    return [utterance for utterance in part if utterance.age <= 8]


def passed_on(recognizer, utterances, workspace):
    return utterances


@pytest.mark.parametrize("stage", [Map(), Mllr()], ids=["map", "mllr"])
def test_some_children_teach_the_model_to_hear_others(demo, adult_model, workspace, stage):
    before, adult = adult_model.emission.means.clone(), Recognizer(adult_model)
    adapted = stage(adult, young(demo.train), workspace)
    assert errors_of(adapted, young(demo.test)) < errors_of(adult, young(demo.test)) / 2
    assert torch.equal(adult_model.emission.means, before)


def test_map_lies_between_the_old_model_and_the_new_speechs_own(demo, adult_model, workspace):
    def means(stage):
        return stage(Recognizer(adult_model), young(demo.train), workspace).model.emission.means

    estimated = means(BaumWelch(max_iterations=1, starved=1))
    fed = (estimated != adult_model.emission.means).any(dim=2)
    torch.testing.assert_close(
        means(Map(1e-4, iterations=1))[fed], estimated[fed], atol=0.01, rtol=0
    )
    torch.testing.assert_close(means(Map(1e8, 1)), adult_model.emission.means, atol=0.01, rtol=0)


def test_fmllr_undoes_a_planted_transform_of_the_features(demo, adult_model):
    said = [utterance.audio.load(16000) for utterance in demo.train[:24]]
    size, projection = adult_model.frontend.size, adult_model.frontend.projection
    planted = torch.eye(size) + 0.06 * torch.randn(size, size, generator=torch.manual_seed(0))
    bent = type(projection)(planted @ projection.matrix, projection.covariance)
    hampered = replace(adult_model, frontend=replace(adult_model.frontend, projection=bent))
    step = Fmllr(prior_frames=1)
    plain, recovered = (
        step(m, said).frontend.affine.matrix[:, :-1] for m in (adult_model, hampered)
    )
    assert (recovered @ planted - plain).norm() < 0.25 * (planted - torch.eye(size)).norm()


def test_fmllr_leaves_silence_alone(adult_model):
    assert Fmllr()(adult_model, [torch.zeros(16000), torch.zeros(5)]) is adult_model


def test_speaker_adaptive_training_gives_each_perturbed_voice_its_own_map(demo, adult_model):
    stage = Perturbed(Normalised(passed_on, (Fmllr(passes=1),)), speeds=(0.9, 1.0))
    trained = stage(Recognizer(adult_model), demo.train[6:18], Workspace())
    assert len(trained) == 24
    assert len({(u.frontend.affine, u.frontend.pace) for u in trained}) == 4


def test_training_reads_features_through_the_speakers_map(demo, adult_model, workspace):
    stored, size = (
        StoredFeatures(workspace.features, adult_model.frontend),
        adult_model.frontend.size,
    )
    doubling = replace(adult_model.frontend, affine=Affine(2 * torch.eye(size, size + 1)))
    doubled = replace(demo.train[0], frontend=doubling)
    mapped, plain = stored.of_utterances([doubled, demo.train[0]], 16000)
    torch.testing.assert_close(mapped, 2 * plain)


def test_mmi_raises_its_objective_at_every_iteration(demo, adult_model, workspace):
    records = []
    stage = Chain((Map(iterations=1), Mmi(iterations=4)))
    stage(Recognizer(adult_model), young(demo.train), replace(workspace, report=records.append))
    gaps = [r.value for r in records if r.tag == "part_2/mutual_information_per_frame"]
    assert len(gaps) == 4
    assert (torch.tensor(gaps).diff() > 0).all()
