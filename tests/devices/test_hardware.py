import inspect

import pytest
from lightning.pytorch import Trainer

from childasr.errors import SettingError
from childasr.training.engine import hardware
from childasr.training.engine.hardware import device_of, result_settings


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
        ({"limit_val_batches": 1}, "no effect"),
        ({"strategy": "fsdp"}, "auto or ddp"),
        ({"limit_train_batches": 0}, "number of batches"),
        ({"limit_train_batches": 1.5}, "number of batches"),
        ({"fast_dev_run": "yes"}, "true, false"),
        ({"devices": [0, 1]}, "trainer=gpu"),
    ],
)
def test_settings_that_cannot_work_are_refused_with_a_remedy(trainer, message):
    with pytest.raises(SettingError, match=message):
        device_of(trainer)


def test_every_setting_that_is_named_is_one_of_lightnings():
    refused = {key for keys in hardware._REFUSED for key in keys}
    named = refused | hardware._HARMLESS | hardware._AFFECTING_RESULTS
    assert named <= set(inspect.signature(Trainer).parameters)


def test_only_settings_that_can_change_a_model_count_towards_results():
    plain = {"accelerator": "gpu", "devices": 4, "precision": 32, "fast_dev_run": False}
    assert result_settings(plain) == {}
    changed = plain | {"precision": "bf16", "fast_dev_run": True, "limit_train_batches": 2}
    assert result_settings(changed) == {
        "fast_dev_run": True,
        "limit_train_batches": 2,
        "precision": "bf16-mixed",
    }
