"""What `childasr run` says of an override that names nothing, and of a folder it cannot use."""

import errno
import os
from pathlib import Path
from unittest.mock import Mock

import pytest
from hydra.core.hydra_config import HydraConfig
from omegaconf import OmegaConf

from childasr.cli import main, run
from childasr.errors import OutputError
from childasr.experiment.sweep import Comparison

THIRD_CORPUS = "data=mixed +data@data.corpora.mine=folder"


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")  # No test may reach a real Slurm.


@pytest.mark.parametrize(
    ("overrides", "advice"),
    [
        ("data.root=x", "Add data=folder, data=kaldi"),
        ("+data.root=x", "Add data=folder, data=kaldi"),
        ("data.corpora.librispeech.root=x", "Add data=mixed."),
        ("data=mixed data.root=x", "Did you mean data.corpora.speechocean762.root or data.corp"),
        ("data=mixed data.librispeech.root=x", "Did you mean data.corpora.librispeech.root?"),
        (f"{THIRD_CORPUS} data.corpora.mine.rot=x", "Did you mean data.corpora.mine.root?"),
        ("systems.best.tasks=[words]", "Add experiment=best"),
        ("stages.triphones.componets=4", "Did you mean stages.triphones.components?"),
        ("+stages.triphones.componets=4", "Did you mean stages.triphones.components?"),
        ("+stages.triphone.components=4", "Did you mean stages.triphones.components?"),
        ("systems.adult.parnt=child", "Did you mean systems.adult.parent?"),
        ("beam=8", "Did you mean decoding.beam?"),
        ("experimnt=baseline", "Did you mean experiment?"),
        ("-m data=demo,fodler", "Did you mean data=folder?"),
        ("-m launcher=joblib", "Did you mean hydra/launcher?"),
        ("-m hydra.launcher=joblib", "Write hydra/launcher=NAME"),
        ("-m hydra/launcher=joblib +hydra.launcher.n_job=2", "mean hydra.launcher.n_jobs?"),
        ("decoding.colour=red", "Choose from: beam,"),
        ("+trainer.max_epochs=3", "early stopping are set for each stage"),
        ("-m hydra/launcher=slurm trainer=cpu,gpu", "gpus_per_node=N"),
    ],
)
def test_a_mistaken_override_is_answered_with_the_likely_intent(overrides, advice, capsys):
    assert main(["run", *overrides.split()]) == 2
    error = capsys.readouterr().err
    assert advice in error and "write +" not in error


@pytest.mark.parametrize(
    "key", ["trainer.precision", "systems.adult.parent", "data.corpora.mine.weight"]
)
def test_a_plus_is_advised_for_a_real_setting_that_has_no_value(key, capsys):
    assert main(["run", *THIRD_CORPUS.split(), f"{key}=32"]) == 2
    assert f"write +{key}=VALUE" in capsys.readouterr().err


@pytest.mark.parametrize("key", ["++data.root", "++data.corpora.my-school.root", "hydra.run.dir"])
def test_a_path_needs_no_quotes(key, monkeypatch):
    path, seen = "Zoë's class (age=7, 8)", []

    def job(config):
        settings = OmegaConf.merge({"hydra": {"run": HydraConfig.get().run}}, config)
        seen.append(OmegaConf.select(settings, key.lstrip("+")))

    monkeypatch.setattr(run, "_job", job)
    assert main(["run", f"{key}={path}"]) == 0
    assert seen == [path]


def test_an_open_table_of_hydra_takes_any_key(monkeypatch):
    monkeypatch.setattr(run, "_job", lambda config: None)
    assert main(["run", "+hydra.job.env_set.A=b"]) == 0


def test_a_users_own_configs_are_consulted(tmp_path, capsys):
    (tmp_path / "mine/experiment").mkdir(parents=True)
    config = "# @package _global_\nsystems: {parrot: {tasks: [words]}}"
    (tmp_path / "mine/experiment/birds.yaml").write_text(config)
    assert main(["run", "--config-dir", "mine", "experiment=birds", "systems.parot.tasks=[]"]) == 2
    assert "Did you mean systems.parrot.tasks?" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("overrides", "gpus"),
    [("trainer=ddp", None), ("trainer=gpu", 1), ("trainer=gpu trainer.devices=4", 4)],
)
def test_a_slurm_job_asks_for_the_trainers_gpus(overrides, gpus, monkeypatch):
    executor = Mock(map_array=lambda *jobs: [])
    monkeypatch.setattr("submitit.AutoExecutor", Mock(return_value=executor))
    monkeypatch.setattr("shutil.which", lambda name: name)
    monkeypatch.setattr(Comparison, "on_multirun_end", Mock())
    assert main(["run", "-m", "hydra/launcher=slurm", *overrides.split()]) == 0
    assert executor.update_parameters.call_args.kwargs["gpus_per_node"] == gpus


@pytest.mark.parametrize("number", [errno.EROFS, errno.ENOSPC, errno.EACCES])
@pytest.mark.parametrize(("flags", "key"), [([], "hydra.run.dir"), (["-m"], "hydra.sweep.dir")])
def test_a_folder_that_cannot_be_written_is_named(number, flags, key, monkeypatch, capsys):
    def refuse(path, *arguments, **options):
        raise OSError(number, os.strerror(number), str(path))

    monkeypatch.setattr(Path, "mkdir", refuse)
    assert main(["run", f"{key}=locked", *flags]) == 2
    error = capsys.readouterr().err
    assert f"locked: {os.strerror(number)}" in error and f"{key}=DIR" in error


def test_a_sweep_fails_if_its_comparison_cannot_be_written(monkeypatch, capsys):
    monkeypatch.setattr(run, "_job", lambda config: None)
    monkeypatch.setattr(Comparison, "on_multirun_end", Mock(side_effect=OutputError("no room")))
    assert main(["run", "-m", "decoding.beam=8,9"]) == 2
    assert "no room" in capsys.readouterr().err
