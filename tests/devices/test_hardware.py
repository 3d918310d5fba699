import inspect
import os
import threading
from contextlib import ExitStack

import pytest
import torch
from lightning.pytorch import Trainer

from childasr.errors import SettingError
from childasr.runtime import jit
from childasr.training.engine import hardware
from childasr.training.engine.hardware import claiming_gpus, device_of, result_settings
from childasr.training.stage import Workspace


@pytest.mark.parametrize(
    ("trainer", "message"),
    [
        ({"precision": "bf16-true"}, "32-true or bf16-mixed"),
        ({"precision": "64-true"}, "32-true or bf16-mixed"),
        ({"precision": 16}, "32-true or bf16-mixed"),
        ({"precison": 32}, "Did you mean trainer.precision"),
        ({"colour": "red"}, "Choose from: accelerator"),
        ({"max_epochs": 3}, "under stages"),
        ({"gradient_clip_val": 1.0}, "under stages"),
        ({"limit_val_batches": 1}, "no setting trainer.limit_val_batches"),
        ({"val_check_interval": 0}, "number of batches"),
        ({"strategy": "fsdp"}, "auto or ddp"),
        ({"limit_train_batches": 0}, "number of batches"),
        ({"limit_train_batches": 1.5}, "number of batches"),
        ({"fast_dev_run": "yes"}, "true, false"),
        ({"devices": [0, 1]}, "trainer=gpu"),
        ({"num_nodes": 2, "devices": 4}, "torchrun --nnodes=2 --nproc-per-node=4"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_a_remedy(trainer, message):
    with pytest.raises(SettingError, match=message):
        device_of(trainer)


def test_several_machines_are_accepted_under_torchrun(monkeypatch):
    monkeypatch.setenv("RANK", "0")
    monkeypatch.setenv("WORLD_SIZE", "8")
    assert hardware.processes_of({"num_nodes": 2, "devices": 4}) == 8


def test_every_setting_that_is_named_is_one_of_lightnings():
    assert set(hardware.TRAINER_SETTINGS) <= set(inspect.signature(Trainer).parameters)


def test_only_settings_that_can_change_a_model_count_towards_results():
    plain = {"accelerator": "gpu", "devices": 4, "precision": None, "fast_dev_run": False}
    assert result_settings(plain) == {}
    assert result_settings({"precision": 32}) == {"precision": "32-true"}
    changed = plain | {"precision": "bf16", "fast_dev_run": True, "limit_train_batches": 2}
    assert result_settings(changed) == {
        "fast_dev_run": True,
        "limit_train_batches": 2,
        "precision": "bf16-mixed",
    }


def test_deterministic_holds_before_any_stage_has_run(monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", "")
    try:
        Workspace(trainer={"deterministic": True})
        assert torch.are_deterministic_algorithms_enabled()
        assert os.environ["CUBLAS_WORKSPACE_CONFIG"] == ":4096:8"
    finally:
        torch.use_deterministic_algorithms(False)


@pytest.fixture
def four_gpus(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)


@pytest.mark.parametrize("devices", [5, [4], [1, 1], ["a"]])
def test_gpus_that_are_not_there_are_refused(four_gpus, devices):
    with pytest.raises(SettingError, match="at most 4"):
        device_of({"accelerator": "gpu", "devices": devices})


def test_jobs_side_by_side_take_different_gpus_and_reuse_those_set_free(four_gpus, tmp_path):
    def start(job, devices=2):
        claim = claiming_gpus({"accelerator": "gpu", "devices": devices}, tmp_path)
        return job.enter_context(claim)["devices"]

    with ExitStack() as first, ExitStack() as second:
        assert [start(first), start(second)] == [[0, 1], [2, 3]]
        second.close()
        assert [start(second), start(second)] == [[2, 3], [0, 1]]
        assert start(second, [3]) == [3]


def test_cuda_linear_algebra_is_loaded_before_threads_use_it(four_gpus, monkeypatch):
    calls = []
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    monkeypatch.setattr(torch.cuda, "memory_reserved", lambda index: index == 2)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    monkeypatch.setattr(torch, "ones", lambda *shape, device: device)
    monkeypatch.setattr(torch.linalg, "inv", lambda on: calls.append((on, threading.get_ident())))
    monkeypatch.setattr(jit, "_pool", jit._pool.__wrapped__)
    monkeypatch.setattr(jit, "_load_cuda_linalg", jit._load_cuda_linalg.__wrapped__)
    jit.map_threads(calls.append, ["work", "work"])
    assert calls == [(torch.device("cuda", 2), threading.get_ident()), "work", "work"]
