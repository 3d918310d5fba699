"""What another device does in batches, done so on the CPU."""

import threading
from dataclasses import replace

import pytest
import torch

import childasr
from childasr.cli import main
from childasr.model import batched
from childasr.model.recognition import map_analysed
from childasr.model.scorer import Scorer
from childasr.runtime.batching import shared_out
from childasr.training import device_check
from childasr.training.data import extraction
from childasr.training.data.feature_store import FeatureStore
from tests.devices.pretend import pretending


@pytest.fixture(scope="module")
def waveforms(demo):
    speech = [utterance.audio.load(16000) for utterance in demo.test[:9]]
    return [*speech[:4], torch.zeros(9000), torch.zeros(1), *speech[4:]]


@pytest.mark.parametrize("name", ["english", "neural_small"])
def test_a_batch_gives_each_recording_the_frames_that_it_has_alone(name, waveforms, monkeypatch):
    model, sizes, analyse = childasr.load(name).model, [], Scorer.analyse
    alone = [model.features(waveform) for waveform in waveforms]
    monkeypatch.setattr(batched, "samples_together", lambda device: 200_000)
    monkeypatch.setattr(Scorer, "analyse", lambda m, w: sizes.append(len(w)) or analyse(m, w))
    together = map_analysed(lambda _, found: found.frames, [model] * len(alone), waveforms)
    torch.testing.assert_close(together, alone, atol=0.01, rtol=0.001)
    assert 1 < len(sizes) < len(waveforms) / 2


def test_the_next_batch_is_analysed_while_the_last_is_searched(adult_model, waveforms, monkeypatch):
    batches, second_began, analyse = [], threading.Event(), Scorer.analyse

    def watched(model, batch):
        batches.append(batch)
        if len(batches) == 2:
            second_began.set()
        return analyse(model, batch)

    monkeypatch.setattr(batched, "samples_together", lambda device: 1)
    monkeypatch.setattr(Scorer, "analyse", watched)
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        waits = map_analysed(lambda *_: second_began.wait(20), [adult_model] * 2, waveforms[:2])
    finally:
        torch.set_num_threads(threads)
    assert waits == [True, True]


def test_features_are_stored_from_batches(adult_model, demo, monkeypatch):
    plain, speech = adult_model.frontend, demo.test[:6]
    speech = [*speech, replace(speech[0], frontend=replace(plain, frame_period=0.02))]
    alone = extraction.StoredFeatures(FeatureStore(), plain).of_utterances(speech, 16000)
    monkeypatch.setattr(extraction, "samples_together", lambda device: 200_000)
    stored = extraction.StoredFeatures(FeatureStore(), plain)
    stored.of_utterances(speech, 16000)
    monkeypatch.delattr(extraction, "extract")
    torch.testing.assert_close(stored.of_utterances(speech, 16000), alone, atol=0.001, rtol=0)
    assert len(alone[-1]) == pytest.approx(len(alone[0]) / 2, abs=1)


def test_the_selftest_passes_a_sound_device_and_fails_a_faulty_one(monkeypatch, capsys):
    from childasr.hmm import inference, kernels

    compare = device_check.compare_devices
    monkeypatch.setattr("childasr.cli.selftest.compare_devices", lambda d: compare(d, utterances=2))
    monkeypatch.setattr(inference, "choose_kernel", lambda *_: kernels.cpu)
    with pretending():
        assert main(["selftest", "--device=meta"]) == 0
        assert "meta gives the same answers" in capsys.readouterr().out
        forward = device_check.forward
        monkeypatch.setattr(
            device_check, "forward", lambda s, *a: forward(s if s.is_cpu else 0 * s, *a)
        )
        assert main(["selftest", "--device=meta"]) == 1
    assert "wrong answers for: forward-backward." in capsys.readouterr().out


@pytest.mark.parametrize(
    ("most", "workers", "count"), [(1, 2, 12), (30, 1, 3), (30, 2, 4), (99, 2, 2)]
)
def test_recordings_are_shared_evenly_among_the_threads(most, workers, count):
    lengths = [9, 8, 8, 7, 7, 6, 6, 6, 5, 4, 4, 2]
    groups = shared_out(lengths, int, most, workers)
    assert [length for group in groups for length in group] == lengths and len(groups) == count
    assert all(abs(sum(group) - sum(lengths) / count) <= max(lengths) for group in groups)
