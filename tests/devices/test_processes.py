import os
import signal
import subprocess
import sys
import tempfile
from dataclasses import replace

import pytest
import torch

from childasr.errors import ChildASRError, SettingError
from childasr.frontend import FactorGrid
from childasr.training.baum_welch import BaumWelch
from childasr.training.data import batches
from childasr.training.engine import followers, processes
from childasr.training.mel_curve import LearnCurve


@pytest.fixture(scope="module")
def two(workspace):
    yield replace(workspace, trainer={"accelerator": "cpu", "devices": 2})
    processes.dismiss()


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


@pytest.mark.parametrize("trainer", [{"devices": "auto"}, {"devices": 0}, {"accelerator": "tpu"}])
def test_hardware_that_cannot_be_used_is_explained(trainer, monophones, demo_adults, workspace):
    with pytest.raises(SettingError, match=r"trainer\..* Make"):
        BaumWelch()(monophones, demo_adults[:2], replace(workspace, trainer=trainer))


def kill_the_second():
    if torch.distributed.get_rank() == 1:
        os.kill(os.getpid(), signal.SIGKILL)
    torch.distributed.barrier()


def test_processes_meet_in_any_folder_and_one_that_is_killed_is_named(tmp_path, monkeypatch):
    processes.dismiss()
    (folder := tmp_path / "me@home 100% é?#").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    processes.run_everywhere(torch.distributed.barrier, 2)
    assert list(folder.glob("*/meeting"))
    with pytest.raises(ChildASRError, match="process 1 was killed by signal 9"):
        processes.run_everywhere(kill_the_second, 2)
    assert not list(folder.glob("*/meeting"))


def test_a_process_that_dies_before_it_joins_is_named(monkeypatch):
    processes.dismiss()
    monkeypatch.setattr(processes, "__name__", "no_such_module")
    with pytest.raises(ChildASRError, match="process 1 ended with status 1"):
        processes.run_everywhere(torch.distributed.barrier, 2)


def test_a_wait_for_a_dead_process_that_cannot_be_interrupted_ends_the_program():
    program = """
import os, time
from childasr.training.engine import followers
followers._GRACE_SECONDS = 0.1
others = followers.Followers()
others.start("no_such_module", 2, os.environ)
with others.watched():
    time.sleep(60)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.returncode == 2 and "process 1 ended with status 1" in done.stderr


@pytest.mark.skipif(os.name != "posix", reason="only there does an orphan get a new parent")
def test_a_process_ends_when_the_one_that_started_it_is_gone():
    program = f"import time, {followers.__name__} as f; f.exit_with_leader(); time.sleep(60)"
    orphaned = os.environ | {followers._LEADER: str(os.getppid())}
    assert subprocess.run([sys.executable, "-c", program], env=orphaned).returncode == 2


@pytest.mark.parametrize(
    ("interfaces", "named"),
    [(["eth0", "lo"], "lo"), (["lo0", "en0"], "lo0"), (["loopback_0", "ethernet_32768"], None)],
    ids=["Linux", "macOS", "Windows"],
)
def test_gloo_is_given_only_an_interface_that_exists(interfaces, named, monkeypatch):
    monkeypatch.setattr("socket.if_nameindex", lambda: list(enumerate(interfaces, 1)))
    assert processes._loopback().get("GLOO_SOCKET_IFNAME") == named
