"""Each test runs on a pretend device, and again on a GPU where there is one."""

from dataclasses import replace

import pytest
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.nn.functional import pad

from childasr.adaptation.duration import SpeakerDuration
from childasr.adaptation.fmllr import Fmllr
from childasr.adaptation.frame_period import PeriodByLikelihood, PeriodLocal
from childasr.adaptation.model_sets import BestSet, PhoneSets
from childasr.adaptation.speaker_curve import SpeakerCurve
from childasr.adaptation.vtln import Vtln
from childasr.frontend import FactorGrid
from childasr.hmm import inference, kernels
from childasr.hmm.kernels.trial import check_kernel
from childasr.pipeline import Pipeline
from childasr.recognizer import Recognizer
from childasr.training.articulatory.tier_uses import ConstrainTiers, TiersAsEvidence
from childasr.training.data.batches import Batches
from childasr.training.gaussian.adaptation import Map, Mllr
from childasr.training.gaussian.background import TrainBackground
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.mmi import Mmi
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.interpolation.polyphones import Polyphones
from childasr.training.neural.likelihood import Convolutional, TrainNetwork
from childasr.training.neural.mmi import NetworkMmi
from childasr.training.neural.schedule import Augmentation, Schedule
from childasr.training.second_model import AddPartner
from childasr.training.stage import Chain, Workspace
from childasr.training.vocal_tract.mel_curve import LearnCurve
from childasr.training.vocal_tract.model_sets import TransformSets
from childasr.training.vocal_tract.simplex_curve import SimplexCurve
from childasr.training.vocal_tract.transformed_speech import Normalised
from childasr.transcription.articulation import tier_spans
from tests.devices.pretend import pretending
from tests.recognition import recognised

needs_gpu = pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a GPU")
GRID, ONCE = FactorGrid(1.0, 1.2, 2), BaumWelch(components=2, max_iterations=1)


@pytest.fixture(params=["pretend", pytest.param("gpu", marks=needs_gpu)])
def elsewhere(request, monkeypatch):
    """Runs a function of a workspace with that workspace's device in use."""

    def run(function):
        if request.param == "gpu":
            request.addfinalizer(lambda: torch.use_deterministic_algorithms(False))
            return function(Workspace(trainer={"accelerator": "gpu", "deterministic": True}))
        with pretending() as device, monkeypatch.context() as patch:
            # The reference's loop over frames would take minutes there.
            patch.setattr(inference, "choose_kernel", lambda *_: kernels.cpu)
            patch.setattr(Workspace, "device", device)
            patch.setattr(SingleDeviceStrategy, "root_device", device)
            patch.setattr(CPUAccelerator, "setup_device", lambda *_: None)
            return function(Workspace())

    return run


@needs_gpu
def test_a_gpu_gets_the_triton_kernels_and_they_are_right_at_length():
    kernel = kernels.choose_kernel(torch.device("cuda"))
    assert kernel is kernels.choose_kernel(torch.device("cuda"), "gpu")
    check_kernel(kernel, torch.device("cuda"), states=1500, frames=300)


def test_a_tensor_that_is_left_behind_is_caught(elsewhere):
    with pytest.raises(RuntimeError, match="device"):
        elsewhere(lambda workspace: torch.ones(2, device=workspace.device) + torch.ones(2))


@pytest.mark.parametrize(
    "operation",
    [
        lambda values: values.long().bincount(values),
        lambda values: values.median(dim=0),
        lambda values: pad(values[None].requires_grad_(), (1, 1), "reflect").sum().backward(),
    ],
    ids=["bincount", "median", "backward"],
)
def test_an_operation_that_cuda_cannot_repeat_is_caught(operation, elsewhere):
    with pytest.raises(RuntimeError, match="deterministic"):
        elsewhere(lambda workspace: operation(torch.ones(3, device=workspace.device)))


def test_the_reference_kernel_runs_there(elsewhere):
    elsewhere(lambda workspace: check_kernel(kernels.reference, workspace.device, 9, 4))


@pytest.mark.parametrize(
    "stage",
    [
        Chain((FlatStart(), ONCE)),
        Chain((TieTriphones(frames_per_state=10), LearnProjection(features=8))),
        Normalised(Map(iterations=1), (Vtln(grid=GRID),)),
        Chain((Mllr(iterations=1), Mmi(iterations=1), TrainBackground(2, 1))),
        Chain((Polyphones(codewords=20, least_tokens=2), ONCE)),
        LearnCurve(batch_size=2, starts=GRID, compression_pieces=3),
        SimplexCurve(max_evaluations=3, label_factors=GRID),
    ],
    ids=["em", "tying", "normalised", "mmi", "codebook", "gradient", "simplex"],
)
def test_a_stage_learns_there_what_it_learns_here(stage, elsewhere, monophones, demo_adults):
    speech = demo_adults[:4]

    def likelihood(recognizer):
        (batch,) = Batches(recognizer.model, speech, Workspace()).on("cpu")
        return (recognizer.model.log_likelihood(*batch[:3]).sum() / batch.lengths.sum()).item()

    there = elsewhere(lambda workspace: stage(monophones, speech, workspace))
    assert likelihood(there) == pytest.approx(
        likelihood(stage(monophones, speech, Workspace())), abs=0.05
    )


@pytest.mark.parametrize(
    "steps",
    [
        (Vtln(grid=GRID, small_model=True), Fmllr(passes=1), PeriodLocal()),
        (SpeakerCurve(starts=GRID, iterations=1), SpeakerDuration()),
        (BestSet(), PeriodByLikelihood(periods=FactorGrid(0.008, 0.01, 2))),
        (PhoneSets(starts=("no_warp",)),),
    ],
    ids=["fmllr", "curve", "sets", "phones"],
)
def test_steps_recognise_the_same_words_there(steps, elsewhere, adult_model, demo, workspace):
    prepared = Chain((TransformSets(GRID), TrainBackground(2, 1)))
    recognizer = replace(prepared(Recognizer(adult_model), demo.train[:3], workspace), steps=steps)
    said = demo.test[:1]
    there = elsewhere(lambda workspace: recognised(recognizer.to(workspace.device), said))
    assert there == recognised(recognizer, said) != [()]


def test_a_network_learns_and_scores_there(elsewhere, adult_model, demo_adults):
    schedule = Schedule(1, augmentation=Augmentation(1.1, 1.1, 0.1, 0.1))
    design = Convolutional(width=8, blocks=1, channels=2)
    stage = Chain((TrainNetwork(design, schedule, knots=4), NetworkMmi(schedule), AddPartner()))
    waveform = demo_adults[0].audio.load(16000)

    def scores(workspace):
        workspace = replace(workspace, partner=adult_model)
        model = stage(Recognizer(adult_model), demo_adults[:3], workspace).model
        return model.to(workspace.device).log_emissions(waveform).cpu()

    torch.testing.assert_close(elsewhere(scores), scores(Workspace()), atol=0.5, rtol=0)


def test_tiers_and_reading_work_there(elsewhere, with_tiers, demo):
    utterance, waveform = demo.test[0], demo.test[0].audio.load(16000)
    stage = Chain((ConstrainTiers(), TiersAsEvidence()))

    def results(workspace):
        recognizer = stage(with_tiers, demo.train[:9], workspace).to(workspace.device)
        reader = Pipeline(recognizer)
        reference = reader.vocabulary.reference(" ".join(utterance.words), "text")
        assessed = reader.assess_framed(reader.frame(waveform, "audio"), reference)
        times = [(word.start, word.end, word.status) for word in assessed.words]
        return (
            tier_spans(recognizer.model, waveform),
            recognised(recognizer, [utterance]),
            times,
        )

    assert elsewhere(results) == results(Workspace())
