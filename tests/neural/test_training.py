from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from childasr.acoustic.neural.convolutions import Convolutions
from childasr.acoustic.neural.posteriors import SCALE, Neural
from childasr.adaptation.fmllr import Fmllr
from childasr.adaptation.frame_period import PeriodLocal
from childasr.adaptation.speaker_curve import SpeakerCurve
from childasr.adaptation.speaking_rate import DurationStatistics
from childasr.adaptation.vtln import Vtln
from childasr.alignment import align
from childasr.errors import SettingError
from childasr.frontend import FactorGrid, Frontend
from childasr.model import Model, encoder
from childasr.model.encoder import Encoder
from childasr.nn import Crop, Noise
from childasr.pipeline import Pipeline
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.runtime import precision
from childasr.training.adapt import Adapt, blended
from childasr.training.augmented import Augmented
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine import processes
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.neural.mmi import NetworkMmi
from childasr.training.neural.schedule import Augmentation, Schedule
from childasr.training.second_model import AddPartner
from childasr.training.stage import Workspace
from childasr.training.vocal_tract.mel_curve import LearnCurve
from childasr.training.vocal_tract.transformed_speech import MultiWarp
from tests.neural.stand_in import StandIn
from tests.recognition import errors_of


def error_rate(model, utterances):
    return errors_of(model, utterances) / sum(len(utterance.words) for utterance in utterances)


def scheduled(stage, **changes):
    return replace(stage, schedule=replace(stage.schedule, **changes))


@pytest.fixture(scope="module")
def adults(demo):
    return [utterance for utterance in demo.test if utterance.is_adult][::2]


@pytest.fixture(scope="module")
def children(demo):
    return [utterance for utterance in demo.test if utterance.is_child][::3]


@pytest.mark.parametrize(("stride", "channels"), [(1, 0), (2, 4), (3, 4)])
def test_padding_changes_nothing(stride, channels):
    network = Convolutions(10, stride, 8, 2, 5, channels, 0.1).eval()
    features = torch.randn(2, 31, 10)
    together = network(features, torch.tensor([31, 17]))
    alone = network(features[1:, :17], torch.tensor([17]))
    torch.testing.assert_close(together[1:, : 17 // stride], alone)


def test_the_scores_are_posteriors_over_priors():
    emission = Neural(
        Convolutions(3, 1, 8, 1, 9, 0, 0.1), 3, 8, 1, torch.tensor([10.0, 30.0, 60.0])
    )
    ratios = (emission(torch.randn(1, 5, 3), torch.tensor([5]))[0] / SCALE).exp()
    torch.testing.assert_close(ratios @ torch.tensor([0.1, 0.3, 0.6]), torch.ones(1, 5))


def test_a_tiny_network_learns_the_demo_and_its_curve_moves(network, adults):
    assert error_rate(network, adults) < 0.1
    assert network.frame_period == 0.02
    assert network.frontend.warps[0].log_rises.std() > 0.01


def test_it_records_how_long_phones_last(network, adult_model):
    neural, gaussian = (
        DurationStatistics.of(model).syllables_per_second for model in (network, adult_model)
    )
    assert neural == pytest.approx(gaussian, rel=0.15)


@pytest.mark.slow
def test_random_warps_teach_it_children_that_it_never_heard(
    tiny, network, adult_model, demo_adults, children, workspace
):
    plain = scheduled(tiny, augmentation=replace(tiny.schedule.augmentation, warp=1.0))
    model = plain(Recognizer(adult_model), demo_adults, workspace).model
    unwarped = error_rate(replace(model, grammar=network.grammar), children)
    assert error_rate(network, children) < 0.7 * unwarped


def test_mmi_raises_its_objective_and_leaves_its_input_alone(
    tiny, network, demo_adults, adults, workspace
):
    records, before = [], network.emission.output.weight.clone()
    stage = NetworkMmi(replace(tiny.schedule, epochs=3, learning_rate=0.003), likelihood_weight=0)
    trained = stage(
        Recognizer(network), demo_adults[::2], replace(workspace, report=records.append)
    )
    first, _, last = (record.value for record in records if record.tag == "objective_per_frame")
    assert first < last < 0
    assert network.emission.output.weight.equal(before)
    assert error_rate(trained.model, adults) < 0.1


def test_align_and_assess_keep_time_at_the_networks_frame_rate(network, adults):
    reader, offsets = Pipeline(Recognizer(network)), []
    for utterance in adults[:12]:
        waveform, text = utterance.audio.load(16000), " ".join(utterance.words)
        prepared, truth = reader.frame(waveform, "a"), [s[1:] for s in utterance.audio.word_spans]
        for words in (
            reader.align_framed(prepared, reader.vocabulary.reference(text, "a")).words,
            align(network, waveform, utterance.words).words,
        ):
            offsets += [*np.abs(np.array([(w.start, w.end) for w in words]) - truth).ravel()]
    assert np.mean(np.array(offsets) <= 0.06) > 0.9
    *read, unread = reader.assess_framed(
        prepared, reader.vocabulary.reference(f"{text} GOLD", "a")
    ).words
    assert unread.status == "skipped" and all(word.status != "skipped" for word in read)


def test_silence_and_a_click_have_no_words(network):
    assert [h.words for h in network.decode([torch.zeros(9000), torch.ones(3)])] == [(), ()]


@pytest.mark.slow
def test_any_module_will_do_at_any_rate(tiny, monophones, adult_model, demo_adults, workspace):
    class Recurrent(nn.Module):
        def __init__(self, size, stride):
            super().__init__()
            self.stride, self.memory = stride, nn.GRU(size, 40, batch_first=True)

        def forward(self, features, lengths):
            return self.memory(features)[0][:, self.stride - 1 :: self.stride]

    Recurrent.width = 40
    stage = replace(tiny, network=Recurrent, stride=3, states_per_phone=1, states=60, knots=0)
    model = scheduled(stage, epochs=8)(monophones, demo_adults[::2], workspace).model
    assert model.frame_period == pytest.approx(0.03)
    assert error_rate(replace(model, grammar=adult_model.grammar), demo_adults[1::8]) < 0.5


def test_a_resumed_run_ends_where_an_unbroken_one_does(
    tiny, monophones, demo_adults, workspace, tmp_path
):
    def interrupt(record):
        if list(tmp_path.glob("*.ckpt")):
            raise KeyboardInterrupt

    stage, speech, whole, resumed = scheduled(tiny, epochs=3), demo_adults[:20], [], []
    expected = stage(monophones, speech, replace(workspace, report=whole.append))
    with pytest.raises(KeyboardInterrupt):
        stage(monophones, speech, replace(workspace, report=interrupt, checkpoints=tmp_path))
    assert list(tmp_path.glob("*.ckpt"))
    continued = stage(
        monophones, speech, replace(workspace, report=resumed.append, checkpoints=tmp_path)
    )
    assert resumed == whole
    torch.testing.assert_close(*(r.model.modules().state_dict() for r in (continued, expected)))


def test_it_learns_in_mixed_precision_too(tiny, monophones, demo_adults, workspace, monkeypatch):
    def likelihoods(mixed):
        records = []
        monkeypatch.setattr(precision, "has_bfloat16", lambda device: mixed)
        stage = scheduled(replace(tiny, knots=0), epochs=3)
        stage(monophones, demo_adults[:20], replace(workspace, report=records.append))
        return [record.value for record in records if record.tag == "log_likelihood_per_frame"]

    mixed, full = likelihoods(True), likelihoods(False)
    assert mixed != full and mixed == pytest.approx(full, abs=0.05)


@pytest.mark.slow
def test_two_processes_train_the_network_that_one_does_also_when_resumed(
    tiny, monophones, demo_adults, workspace, tmp_path
):
    def interrupt(record):
        if list(tmp_path.glob("*.ckpt")):
            raise KeyboardInterrupt

    # One batch has a single utterance, which leaves a process with nothing.
    stage, speech = scheduled(tiny, epochs=3, batch_seconds=6), demo_adults[:13]
    two = replace(workspace, trainer={"accelerator": "cpu", "devices": 2})
    expected = stage(monophones, speech, workspace).model.modules().state_dict()
    with pytest.raises(KeyboardInterrupt):
        stage(monophones, speech, replace(workspace, report=interrupt, checkpoints=tmp_path))
    try:
        for shared in (two, replace(two, checkpoints=tmp_path)):
            trained = stage(monophones, speech, shared).model.modules().state_dict()
            torch.testing.assert_close(trained, expected, atol=2e-3, rtol=2e-3)
    finally:
        processes.stop_workers()


@pytest.mark.slow
def test_a_network_can_start_flat_and_then_align_for_another(
    tiny, demo, demo_adults, adults, network
):
    start, workspace = Recognizer(Model.untrained(demo.lexicon)), Workspace()
    flat = scheduled(tiny, augmentation=Augmentation())(start, demo_adults, workspace)
    assert error_rate(replace(flat.model, grammar=network.grammar), adults) < 0.15
    tied = scheduled(replace(tiny, states=100), epochs=1)(flat, demo_adults, workspace)
    assert flat.model.tying.states < tied.model.tying.states <= 100


def test_a_student_comes_nearer_to_its_teacher(
    tiny, monophones, adult_model, demo_adults, workspace
):
    def divergence(weight):
        records, stage = [], scheduled(tiny, epochs=3, teacher_weight=weight)
        stage(
            monophones,
            demo_adults[::3],
            replace(workspace, partner=adult_model, report=records.append),
        )
        return [record.value for record in records if record.tag == "divergence_from_teacher"][-1]

    assert divergence(10.0) < 0.9 * divergence(1e-6)
    with pytest.raises(SettingError, match="needs a teacher"):
        scheduled(tiny, teacher_weight=1.0)(monophones, demo_adults[:2], workspace)


def test_an_encoder_is_fine_tuned_saved_and_teaches(
    tiny, encoders, monophones, demo_adults, workspace, tmp_path
):
    stage = replace(tiny, encoder=Encoder(str(encoders / "whisper"), (2,)), stride=1)
    stage = scheduled(stage, epochs=2, augmentation=Augmentation(), encoder_learning_rate=0.003)

    def trained(tuned_layers):
        records = []
        tuning = scheduled(stage, tuned_layers=tuned_layers)
        return tuning(
            monophones, demo_adults[::4], replace(workspace, report=records.append)
        ), records

    (_, frozen_records), (tuned, records) = trained(0), trained(2)
    assert records[-1].value > frozen_records[-1].value
    tuned.save(tmp_path / "m")
    loaded, waveform = Recognizer.load(tmp_path / "m").model, demo_adults[0].audio.load(16000)
    assert {weight.dtype for _, weight in loaded.encoder.tuned} == {torch.half}
    assert loaded.log_emissions(waveform).equal(tuned.model.log_emissions(waveform))
    student = scheduled(tiny, epochs=1, teacher_weight=1.0)
    student(monophones, demo_adults[:4], replace(workspace, partner=loaded, report=records.append))
    assert any(r.tag == "divergence_from_teacher" and r.value > 0 for r in records)


@pytest.mark.parametrize(("versions", "passes"), [(None, 3), (2, 2), (1, 1)])
def test_a_frozen_encoder_meets_each_version_of_the_speech_once(
    tiny, monophones, demo_adults, tmp_path, monkeypatch, versions, passes
):
    def encode(waveform, layers):
        inputs.append(waveform)
        return [waveform.unfold(0, 320, 320)[:, :4]]

    def counted(example, draw):
        transformed.append(example)
        return example

    transformed, inputs, augmentation = [], [], Augmentation(tempo=1.2, masked_time=0.1)
    monkeypatch.setattr(encoder, "load_pretrained", lambda *_: StandIn(encode, 4))
    stage = replace(tiny, encoder=Encoder("counting", (1,), str(versions)), stride=1)
    stage = Augmented(
        scheduled(stage, epochs=3, augmentation=augmentation), (Noise(), counted), 1, versions
    )
    stage(monophones, demo_adults[:3], Workspace(FeatureStore(tmp_path)))
    assert len(inputs) == len({content_digest(waveform) for waveform in inputs}) == 3 * passes
    assert len(transformed) == 3 * passes


@pytest.mark.slow
def test_crops_keep_the_alignment_constraint_in_step(
    tiny, adult_model, demo_adults, adults, workspace
):
    stage = Augmented(scheduled(tiny, epochs=6), (Crop((2, 4)),))
    model = stage(Recognizer(adult_model), demo_adults, workspace).model
    assert error_rate(replace(model, grammar=adult_model.grammar), adults) < 0.25


def test_a_head_learns_from_what_an_encoder_hears(
    tiny, adult_model, demo_adults, adults, workspace, monkeypatch
):
    """Random weights would hide the speech, so the encoder's place is taken by a filterbank."""
    filterbank = Frontend(filters=24, cepstra=0, deltas=1, frame_period=0.02)
    stand_in = StandIn(lambda waveform, layers: [filterbank([waveform])[0][0]], 48)
    monkeypatch.setattr(encoder, "load_pretrained", lambda *_: stand_in)
    stage = scheduled(tiny, epochs=4, augmentation=replace(tiny.schedule.augmentation, warp=1.0))
    stage = replace(stage, encoder=Encoder("any", (1,), "commit"), stride=1)
    model = stage(Recognizer(adult_model), demo_adults, workspace).model
    assert error_rate(replace(model, grammar=adult_model.grammar), adults) < 0.15


def test_gaussians_rescue_a_network_that_knows_nothing(
    tiny, adult_model, demo_adults, adults, workspace
):
    blank = tiny.untrained(adult_model)
    blank = replace(blank, grammar=adult_model.grammar)
    helped = AddPartner(0.9)(Recognizer(blank), [], replace(workspace, partner=adult_model)).model
    assert error_rate(helped, adults[:15]) < 0.15 < 0.8 < error_rate(blank, adults[:15])


def test_a_saved_network_scores_the_same_from_half_precision(
    network, adult_model, adults, workspace, tmp_path
):
    partnered = AddPartner()(Recognizer(network), [], replace(workspace, partner=adult_model))
    partnered.save(tmp_path / "m")
    loaded, waveform = Recognizer.load(tmp_path / "m").model, adults[0].audio.load(16000)
    assert loaded.log_emissions(waveform).equal(partnered.model.log_emissions(waveform))
    assert {weight.dtype for _, weight in loaded.emission.weights} == {torch.half}


def test_the_rate_step_serves_a_network(network, children):
    slow = min(children, key=lambda utterance: utterance.audio.voice.tempo)
    (model,) = Recognizer(network, (PeriodLocal(),)).adapt([slow.audio.load(16000)], [slow.words])
    assert np.mean(model.frontend.pace.periods) > 0.0105


@pytest.mark.parametrize("method", [Vtln(), Fmllr(), SpeakerCurve(), BaumWelch(), LearnCurve()])
def test_a_method_for_gaussians_says_so(method, network, adults, workspace):
    with pytest.raises(SettingError, match="needs Gaussians"):
        if hasattr(method, "scope"):
            method(network, [adults[0].audio.load(16000)])
        else:
            method(Recognizer(network), adults[:2], workspace)


def test_a_method_for_networks_says_so(tiny, monophones, adults, workspace):
    with pytest.raises(SettingError, match="needs a model with a network"):
        NetworkMmi()(monophones, adults[:2], workspace)
    with pytest.raises(SettingError, match="needs one front end"):
        MultiWarp(tiny, FactorGrid(1, 1.2, 2))(monophones, adults[:2], workspace)


def test_adapting_a_network_learns_children_and_the_blend_lies_between(
    network, demo, children, workspace
):
    speech = [utterance for utterance in demo.train if utterance.is_child][::3]
    method = NetworkMmi(Schedule(6, 0.003, batch_seconds=8, shards=1))
    bare = Adapt(None, method, None, 0.0)(Recognizer(network), speech, workspace).model
    blend = blended(network, bare, 0.25)
    assert errors_of(blend, children) < 0.75 * errors_of(network, children)
    old, new, mean = (model.emission.output.weight for model in (network, bare, blend))
    torch.testing.assert_close(mean, 0.25 * old + 0.75 * new, atol=1e-3, rtol=0)
