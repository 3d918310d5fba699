import os
import re
import subprocess
import sys

import pytest
import torch

from childasr.recognizer import Recognizer

pytestmark = pytest.mark.slow

SMALL = [
    "experiment=baseline",
    "systems.baseline.stages=[flat_start,monophones]",
    "stages.monophones.max_iterations=2",
    "tasks.words.tuning.word_penalties=[0.5]",
]


def childasr(arguments, folder, *launcher):
    command = [sys.executable, *launcher, "-m", "childasr", *arguments]
    environment = os.environ | {"CHILDASR_CACHE": str(folder / "cache"), "GLOO_SOCKET_IFNAME": "lo"}
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def parameters(folder):
    return Recognizer.load(folder / "models/baseline.safetensors").model.modules().state_dict()


@pytest.mark.parametrize(
    "launcher",
    [
        ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"],
        ["hydra/launcher=submitit_local"],
    ],
    ids=["joblib", "submitit"],
)
def test_jobs_at_the_same_moment_train_a_shared_stage_once(launcher, on_few, tmp_path):
    sweep = *launcher, f"hydra.sweep.dir={tmp_path}/out", "decoding.beam=8,9", "threads=1", "-m"
    done = childasr(on_few(tmp_path, *SMALL, *sweep), tmp_path)
    jobs = [path.parent for path in tmp_path.glob("out/*/results.json")]
    lines = [line for job in jobs for line in (job / "run.log").read_text().splitlines()]
    for stage in ("flat_start", "monophones"):
        assert sorted("cached" in line for line in lines if f": {stage} on" in line) == [
            False,
            True,
        ]
    torch.testing.assert_close(*map(parameters, jobs), atol=0, rtol=0)
    assert "decoding.beam=8" in done.stdout
    assert not list(tmp_path.glob("cache/**/*.partial"))


def test_a_sweep_on_two_processes_runs_each_job_once(on_few, tmp_path):
    sweep = (
        f"hydra.sweep.dir={tmp_path}/out",
        "stages.monophones.components=1,2",
        "trainer=ddp",
        "-m",
    )
    done = childasr(on_few(tmp_path, *SMALL, *sweep), tmp_path)
    assert re.findall(r"^Job (\d+):", done.stderr, re.MULTILINE) == ["0", "1"]
    assert len(list(tmp_path.glob("out/*/results.json"))) == 2
    assert len(re.findall(r"monophones on \d+ utterances \([\d.]+ s", done.stderr)) == 2


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_under_torchrun_only_the_first_process_writes_and_the_model_is_the_same(on_few, tmp_path):
    from childasr.cli import main

    assert main(on_few(tmp_path / "one", *SMALL)) == 0
    torchrun = "-m", "torch.distributed.run", "--nproc-per-node=2", "--rdzv-backend=c10d"
    # Each process would have a folder of its own, if it wrote one.
    two = on_few(tmp_path / "rank${oc.env:RANK}", *SMALL, "trainer=ddp")
    done = childasr(
        two, tmp_path, *torchrun, "--rdzv-endpoint=127.0.0.1:0", "--local-addr=127.0.0.1"
    )
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cache", "one", "rank0"]
    assert done.stdout.count("Error rate") == 1
    torch.testing.assert_close(parameters(tmp_path / "rank0"), parameters(tmp_path / "one"))
