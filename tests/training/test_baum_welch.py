import logging
from dataclasses import replace

import pytest
import torch

from childasr.audio.sources import AudioFile, AudioSamples
from childasr.errors import InputError
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.training.data.batches import Batches
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.triphones import TieTriphones


def curves(stage, recognizer, utterances, workspace):
    by_tag = {}

    def report(record):
        by_tag.setdefault(record.tag, []).append(record.value)

    trained = stage(recognizer, utterances, replace(workspace, report=report))
    return trained, [torch.tensor(values, dtype=torch.double) for values in by_tag.values()]


def likelihood(model, utterances, workspace):
    batches = list(Batches(model, utterances, workspace).on("cpu"))
    total = sum(model.log_likelihood(*batch[:3]).sum().item() for batch in batches)
    return total / sum(batch.lengths.sum().item() for batch in batches)


def test_em_never_lowers_the_likelihood(monophones, demo_adults, workspace):
    # So little speech that floors bind, Gaussians starve and some states are never seen.
    few = demo_adults[::12]
    flat = FlatStart(variance_floor=0.2)(monophones, few, workspace)
    stage = BaumWelch(components=4, tolerance=-1.0, max_iterations=12, frames_per_component=4)
    trained, sizes = curves(stage, flat, few, workspace)
    assert [len(curve) for curve in sizes] == [12, 12, 12]
    assert all((curve.diff() > -1e-5).all() for curve in sizes)
    assert sizes[0][0] == pytest.approx(likelihood(flat.model, few, workspace), abs=1e-3)
    assert sizes[0][0] + 5 < sizes[0][-1] < sizes[1][-1] < sizes[2][-1]
    assert likelihood(trained.model, few, workspace) > sizes[2][-1] - 1e-3


def test_training_stops_when_it_has_converged(monophones, demo_adults, workspace):
    flat = FlatStart()(monophones, demo_adults[::4], workspace)
    _, (curve,) = curves(
        BaumWelch(tolerance=0.2, max_iterations=50), flat, demo_adults[::4], workspace
    )
    assert curve.diff()[-1] < 0.2 <= curve.diff()[:-1].min()


def test_a_stage_leaves_its_input_alone(monophones, demo_adults, workspace):
    before = content_digest(monophones.model)
    trained = BaumWelch(max_iterations=1)(monophones, demo_adults[:9], workspace)
    assert content_digest(monophones.model) == before != content_digest(trained.model)


def test_transitions_learn_that_pauses_outlast_phones(monophones):
    model = monophones.model
    frames = 1 / model.transitions.log_probabilities[:, 1].exp()
    pause, *phones = frames.view(-1, model.tying.states_per_phone).sum(dim=1).tolist()
    assert 5 < sum(phones) / len(phones) < 15 < pause


def test_triphones_explain_unseen_speakers_better(demo, demo_adults, monophones, workspace):
    tied = TieTriphones(states=200)(monophones, demo_adults, workspace)
    assert monophones.model.tying.states < tied.model.tying.states <= 200
    unseen = [utterance for utterance in demo.test if utterance.is_adult]
    before, after = (
        likelihood(recognizer.model, unseen, workspace) for recognizer in (monophones, tied)
    )
    assert after > before + 0.3


def test_unusable_utterances_are_named_and_change_nothing(
    monophones, demo_adults, workspace, caplog, tmp_path
):
    good, one = demo_adults[:9], demo_adults[9]
    (tmp_path / "broken.wav").write_text("no audio")
    bad = [
        replace(one, id="wordy", words=one.words * 40),
        replace(one, id="unknown", words=("XYZZY",)),
        replace(one, id="broken", audio=AudioFile(tmp_path / "broken.wav")),
    ]
    stage = BaumWelch(max_iterations=2)
    with caplog.at_level(logging.WARNING):
        mixed = stage(monophones, good + bad, workspace)
    assert all(name in caplog.text for name in ("wordy", "XYZZY", "broken.wav"))
    assert content_digest(mixed.model) == content_digest(stage(monophones, good, workspace).model)
    with pytest.raises(InputError, match="None of the 3"):
        stage(monophones, bad, workspace)


def test_silent_training_data_is_refused(monophones, demo_adults, workspace):
    silent = replace(demo_adults[0], audio=AudioSamples(torch.zeros(48000), 16000))
    with pytest.raises(InputError, match="silent"):
        FlatStart()(Recognizer(monophones.model), [silent], workspace)


def test_the_model_does_not_depend_on_the_number_of_threads(monophones, demo_adults, workspace):
    before, digests = torch.get_num_threads(), set()
    try:
        for threads in (1, 3):
            torch.set_num_threads(threads)
            trained = BaumWelch(2, max_iterations=2)(monophones, demo_adults[:20], workspace)
            digests.add(content_digest(trained.model))
    finally:
        torch.set_num_threads(before)
    assert len(digests) == 1


def test_a_flat_start_finds_the_quiet_frames_behind_a_projection(
    adult_model, demo_adults, workspace
):
    flat = FlatStart()(Recognizer(adult_model), demo_adults[:9], workspace).model
    nearest = adult_model.emission.score_states(flat.emission.means[None, :1, 0]).argmax()
    assert nearest in adult_model.tying.pause_states
