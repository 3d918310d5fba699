"""SIGTERM is how Slurm, torchrun and `kill` end a run."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
import torch

from childasr import read_results
from childasr.cli import main
from tests.cli.test_many_processes import SMALL, childasr, parameters

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs signals")]

MONOPHONES = "components=4", "max_iterations=6", "tolerance=-1e9"
LONG = [*SMALL, *(f"stages.monophones.{setting}" for setting in MONOPHONES)]
CHECKPOINTS = "cache/results/*/checkpoints"
HUNG_AFTER_SECONDS = 60


def terminate(arguments, folder, moment, whom=slice(1)):
    """Start a run, signal some of its processes once a file like `moment` exists, and check that
    all of them end. Returns the run's status and the number of processes."""
    environment = os.environ | {"CHILDASR_CACHE": str(folder / "cache"), "TMPDIR": str(folder)}
    with (folder / "stderr").open("w") as stderr:
        command = [sys.executable, "-m", "childasr", *arguments]
        run = subprocess.Popen(command, env=environment, stderr=stderr)
    family = [psutil.Process(run.pid)]
    try:
        while not any(folder.glob(moment)):
            with pytest.raises(subprocess.TimeoutExpired):
                run.wait(0.01)
        family += family[0].children(recursive=True)
        for process in family[whom]:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
        status = run.wait(HUNG_AFTER_SECONDS)
        for _ in range(HUNG_AFTER_SECONDS):
            if not any(map(is_alive, family)):
                break
            psutil.wait_procs(family[1:], 1)
        assert not any(map(is_alive, family))
    finally:
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    assert "Traceback" not in (folder / "stderr").read_text()
    return status, len(family)


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE


def test_a_run_ends_whichever_rank_is_terminated_and_then_resumes(on_few, tmp_path):
    run = on_few(tmp_path / "out", *LONG, "trainer=ddp")
    for moment, whom in [
        (f"{CHECKPOINTS}/size-1.ckpt", slice(1)),
        (f"{CHECKPOINTS}/size-2.ckpt", slice(1, None)),
        (f"{CHECKPOINTS}/size-4.ckpt", slice(None)),
        ("out/models/*.safetensors", slice(1, None)),  # Here rank 0 works alone.
    ]:
        assert terminate(run, tmp_path, moment, whom) == (-signal.SIGTERM, 2)
        assert not (tmp_path / "out/results.json").exists()
    assert "(cached)" in childasr(run, tmp_path).stderr
    assert main(on_few(tmp_path / "unbroken", *LONG)) == 0
    torch.testing.assert_close(parameters(tmp_path / "out"), parameters(tmp_path / "unbroken"))
    resumed, unbroken = (
        [(row.group, row.errors) for row in read_results(tmp_path / name / "results.json").rows]
        for name in ("out", "unbroken")
    )
    assert resumed == unbroken != []


def test_a_terminated_sweep_leaves_no_job_running(on_few, tmp_path):
    launcher = "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", f"hydra.sweep.dir={tmp_path}/out"
    sweep = on_few(tmp_path, *LONG, *launcher, "decoding.beam=8,9", "threads=1", "-m")
    status, processes = terminate(sweep, tmp_path, f"{CHECKPOINTS}/size-1.ckpt")
    assert status == 128 + signal.SIGTERM and processes > 2
