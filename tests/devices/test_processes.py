from dataclasses import replace

import pytest
import torch

from childasr.errors import SettingError
from childasr.frontend import FactorGrid
from childasr.training.baum_welch import BaumWelch
from childasr.training.data import batches
from childasr.training.engine import processes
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
    found = stage(monophones, speech, replace(two, report=shared.append, checkpoints=tmp_path))
    torch.testing.assert_close(parameters(found), parameters(expected))
    assert [r.value for r in shared] == pytest.approx([r.value for r in alone])
    assert sorted(path.name for path in tmp_path.glob("*.ckpt")) == ["size-1.ckpt", "size-2.ckpt"]


def test_two_processes_follow_the_gradient_as_one_does(monophones, demo, workspace, two):
    # Batches of 3, 3 and 1: the last leaves a process with nothing.
    children = [utterance for utterance in demo.train if utterance.is_child][:7]
    stage = LearnCurve(batch_size=3, epochs=2, starts=FactorGrid(1, 1, 1))
    found, expected = (
        stage(monophones, children, w).model.frontend.warps[0] for w in (two, workspace)
    )
    assert expected.log_rises.std() > 0.05
    torch.testing.assert_close(found.log_rises, expected.log_rises, atol=1e-3, rtol=0)


@pytest.mark.parametrize("trainer", [{"devices": "auto"}, {"devices": 0}, {"accelerator": "tpu"}])
def test_hardware_that_cannot_be_used_is_explained(trainer, monophones, demo_adults, workspace):
    with pytest.raises(SettingError, match=r"trainer\..* Make"):
        BaumWelch()(monophones, demo_adults[:2], replace(workspace, trainer=trainer))
