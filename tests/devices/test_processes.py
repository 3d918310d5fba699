import logging
import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace

import pytest
import torch

from childasr.adaptation.vtln import Vtln
from childasr.errors import ChildASRError, InputError, SettingError
from childasr.experiment.recognition import Search, recognise
from childasr.experiment.task import Grid
from childasr.experiment.tasks import GrammarTask
from childasr.experiment.tuning import tune
from childasr.frontend import FactorGrid
from childasr.recognizer import Recognizer
from childasr.training.data import batches
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine import processes
from childasr.training.engine.sharing import everywhere, map_shared
from childasr.training.gaussian.adaptation import Map, Mllr
from childasr.training.gaussian.baum_welch import BaumWelch
from childasr.training.gaussian.flat_start import FlatStart
from childasr.training.gaussian.projection import LearnProjection
from childasr.training.gaussian.triphones import TieTriphones
from childasr.training.stage import Chain
from childasr.training.vocal_tract.mel_curve import LearnCurve
from childasr.training.vocal_tract.transformed_speech import Normalised


@pytest.fixture(scope="module")
def two(workspace):
    yield replace(workspace, trainer={"accelerator": "cpu", "devices": 2})
    processes.stop_workers()


def parameters(recognizer):
    return recognizer.model.modules().state_dict()


@pytest.mark.parametrize("frames_per_batch", [900, 100_000], ids=["five batches", "one batch"])
def test_two_processes_reestimate_as_one_does(
    frames_per_batch, monophones, demo_adults, workspace, two, tmp_path, monkeypatch
):
    monkeypatch.setattr(batches, "_FRAMES_PER_BATCH", frames_per_batch)
    speech, stage, alone, shared = demo_adults[:15], BaumWelch(2, max_iterations=3), [], []
    assert len(batches.Batches(monophones.model, speech, workspace)) % 2 == 1
    expected = stage(monophones, speech, replace(workspace, report=alone.append))
    actual = stage(monophones, speech, replace(two, report=shared.append, checkpoints=tmp_path))
    torch.testing.assert_close(parameters(actual), parameters(expected))
    assert [r.value for r in shared] == pytest.approx([r.value for r in alone])
    assert sorted(path.name for path in tmp_path.glob("*.ckpt")) == ["size-1.ckpt", "size-2.ckpt"]


def test_two_processes_follow_the_gradient_as_one_does(monophones, demo, workspace, two):
    # Batches of 3, 3 and 1: the last leaves a process with nothing.
    children = [utterance for utterance in demo.train if utterance.is_child][:7]
    stage = LearnCurve(batch_size=3, epochs=2, starts=FactorGrid(1, 1, 1))
    actual, expected = (
        stage(monophones, children, w).model.frontend.warps[0] for w in (two, workspace)
    )
    assert expected.log_rises.std() > 0.05
    torch.testing.assert_close(actual.log_rises, expected.log_rises, atol=1e-3, rtol=0)


def test_two_processes_share_the_features_and_single_passes(
    monophones, demo_adults, workspace, two, tmp_path, monkeypatch
):
    monkeypatch.setattr(batches, "_FRAMES_PER_BATCH", 1500)
    tying = Normalised(TieTriphones(frames_per_state=20), (Vtln(grid=FactorGrid(0.9, 1.1, 3)),))
    stages = Chain((FlatStart(), BaumWelch(max_iterations=2), tying, LearnProjection(8)))
    stages = Chain((stages, Map(iterations=1), Mllr(iterations=1)))
    expected = stages(monophones, demo_adults[:24], workspace)
    actual = stages(monophones, demo_adults[:24], replace(two, features=FeatureStore(tmp_path)))
    assert actual.model.tying.table.equal(expected.model.tying.table)
    torch.testing.assert_close(parameters(actual), parameters(expected), atol=1e-3, rtol=1e-3)
    assert len(list(tmp_path.glob("samples-*/*.shard"))) == 2


@pytest.mark.parametrize("steps", [(), (Vtln(),)], ids=["by utterance", "by speaker"])
def test_two_processes_tune_and_recognise_as_one_does(steps, adult_model, demo, workspace, two):
    speech, recognizer = demo.dev[::5], Recognizer(adult_model, steps)
    grid = Grid((0.1, 0.2, 12), (0, 40, 50))
    task = GrammarTask(adult_model.grammar, {u.id: u.words for u in speech}, grid)
    alone, shared = (tune(recognizer, task, speech, place) for place in (workspace, two))
    assert alone == shared
    assert (alone.lm_weight, alone.word_penalty) != (0.2, 40)
    searches = {"words": Search(task, alone, "dev")}
    alone, shared = (recognise(recognizer, searches, speech, place) for place in (workspace, two))
    assert shared | {"seconds": 0} == alone | {"seconds": 0}
    assert list(shared["words"]["words"]) == [utterance.id for utterance in speech]


def worker_of(item):
    logging.getLogger("childasr.test").warning(f"of {item}")
    return os.getpid()


def fail_in_the_second(share):
    if share.rank == 1:
        raise InputError("a.wav: is damaged.")
    return share.gathered("It waits for the second.")


def test_the_others_warnings_and_errors_reach_the_user_and_work_goes_on(two, caplog):
    with pytest.raises(InputError, match=r"a\.wav"):
        everywhere(fail_in_the_second, two)
    first, second, third = map_shared(worker_of, "abc", two)
    assert first == third == os.getpid() != second
    assert sorted(caplog.messages) == ["of a", "of b", "of c"]


def test_a_job_that_cannot_be_sent_is_done_alone(two, caplog):
    assert map_shared(lambda item: 2 * item, [1, 2], two) == [2, 4]
    assert "does a pass alone" in caplog.text


@pytest.mark.parametrize("trainer", [{"devices": "auto"}, {"devices": 0}, {"accelerator": "tpu"}])
def test_hardware_that_cannot_be_used_is_explained(trainer, monophones, demo_adults, workspace):
    with pytest.raises(SettingError, match=r"trainer\..* Make"):
        BaumWelch()(monophones, demo_adults[:2], replace(workspace, trainer=trainer))


def kill_the_second():
    if torch.distributed.get_rank() == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    torch.distributed.barrier()


def test_processes_meet_in_any_folder_and_one_that_is_killed_is_named(tmp_path, monkeypatch):
    processes.stop_workers()
    (folder := tmp_path / "me@home 100% é?#").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    processes.run_everywhere(torch.distributed.barrier, 2)
    assert list(folder.glob("*/rendezvous"))
    with pytest.raises(ChildASRError, match="process 1 was killed by signal 9"):
        processes.run_everywhere(kill_the_second, 2)
    assert not list(folder.glob("*/rendezvous"))


def test_a_process_that_dies_before_it_joins_is_named(monkeypatch):
    processes.stop_workers()
    monkeypatch.setattr(processes, "__name__", "no_such_module")
    with pytest.raises(ChildASRError, match="process 1 ended with status 1"):
        processes.run_everywhere(torch.distributed.barrier, 2)


def test_a_wait_for_a_dead_process_that_cannot_be_interrupted_ends_the_program():
    program = """
import os, time
from childasr.training.engine import workers
workers._GRACE_SECONDS = 0.1
others = workers.Workers()
others.start(["-m", "no_such_module"], 2, os.environ)
with others.watched():
    time.sleep(60)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2 and "process 1 ended with status 1" in done.stderr


@pytest.mark.parametrize(
    ("interfaces", "named"),
    [(["eth0", "lo"], "lo"), (["lo0", "en0"], "lo0"), (["loopback_0", "ethernet_32768"], None)],
    ids=["Linux", "macOS", "Windows"],
)
def test_gloo_is_given_only_an_interface_that_exists(interfaces, named, monkeypatch):
    monkeypatch.setattr("socket.if_nameindex", lambda: list(enumerate(interfaces, 1)))
    assert processes._loopback().get("GLOO_SOCKET_IFNAME") == named


def test_training_that_cannot_be_sent_is_refused_with_a_remedy():
    with pytest.raises(SettingError, match="at the top of a module"):
        processes.run_everywhere(lambda: None, 2)
