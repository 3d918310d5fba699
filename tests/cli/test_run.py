import json
import os
import random
import shutil
import signal
import subprocess
import sys

import kaldialign
import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from childasr.cli import main
from childasr.cli.run import config_folder
from childasr.experiment.building import build, inherited
from childasr.experiment.config import Experiment
from childasr.lm.arpa import read_arpa
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest

SYSTEMS = ["adult", "adult_vtln", "adult_curve", "child", "pooled"]
TASKS = ["words", "phones", "digits"]


def rows(out):
    results = json.loads((out / "results.json").read_text())["rows"]
    return {(row["system"], row["task"], row["part"], row["group"]): row for row in results}


def hypotheses(out, system, task="words"):
    lines = (out / "hypotheses" / system / f"{task}.txt").read_text().splitlines()
    return {line.split()[0]: line.split()[1:] for line in lines}


def model_digest(out, system):
    return content_digest(Recognizer.load(out / "models" / f"{system}.safetensors").model)


def test_every_system_has_every_task_and_warping_helps(finished):
    results = rows(finished)
    assert {key[:3] for key in results} == {
        (system, task, part) for system in SYSTEMS for task in TASKS for part in ("dev", "test")
    }
    errors = {system: results[system, "words", "test", "all"]["errors"] for system in SYSTEMS}
    assert all(errors[system] < errors["adult"] for system in SYSTEMS[1:])
    assert results["adult_vtln", "words", "test", "6-8"]["baseline"] == "adult"
    report = (finished / "report.html").read_text()
    assert all(system in report for system in SYSTEMS)
    assert read_arpa(finished / "language_models" / "words.arpa.gz").order == 3


def test_the_hypotheses_rescore_to_the_results(finished, small):
    decoded = hypotheses(finished, "adult")
    children = [utterance for utterance in small.test if utterance.is_child]
    assert len(decoded) == len(children)
    errors = sum(
        kaldialign.edit_distance(u.words, next(w for id, w in decoded.items() if u.id in id))[
            "total"
        ]
        for u in children
    )
    row = rows(finished)["adult", "words", "test", "all"]
    assert (row["errors"], row["total"]) == (errors, sum(len(u.words) for u in children))


def test_tensorboard_has_curves_pictures_and_hyperparameters(finished):
    def events(system):
        return EventAccumulator(str(finished / "tensorboard" / system)).Reload()

    adult = events("adult")
    curve = [
        e.value for e in adult.Scalars("stage.monophones/log_likelihood_per_frame/01_gaussians")
    ]
    assert len(curve) == 5
    assert curve == sorted(curve)
    final = adult.Scalars("error_rate/words/test")[0].value
    assert final == pytest.approx(rows(finished)["adult", "words", "test", "all"]["error_rate"])
    # A list of columns in one run would hide the other runs' settings.
    assert set(adult.PluginTagToContent("hparams")) == {
        "_hparams_/session_start_info",
        "_hparams_/session_end_info",
    }
    assert {"stage.curve/warp_curve", "alignment"} <= set(events("adult_curve").Tags()["images"])


@pytest.mark.parametrize("system", SYSTEMS)
def test_transcribe_gives_the_experiments_words(finished, small_folder, system, capsys):
    model = finished / "models" / f"{system}.safetensors"
    folders = [str(path) for path in (small_folder / "test").glob("*child*")]
    assert main(["transcribe", *folders, "--model", str(model), "--speaker-per", "folder"]) == 0
    lines = sorted(line.split("\t") for line in capsys.readouterr().out.splitlines())
    assert [words.split() for _, words in lines] == list(hypotheses(finished, system).values())


def test_random_test_transcripts_change_no_hypothesis(
    finished, small, small_folder, arguments, tmp_path, monkeypatch
):
    root = shutil.copytree(small_folder, tmp_path / "corpus")
    draw = random.Random(0)
    for text in (root / "test").glob("*/*.txt"):
        text.write_text(" ".join(draw.choices([*small.lexicon.words, "ZEBRA"], k=4)))
    monkeypatch.setenv("CHILDASR_CACHE", str(tmp_path / "cold"))
    assert main(arguments(tmp_path / "out", root=root)) == 0
    assert rows(tmp_path / "out")["child", "words", "test", "all"]["error_rate"] > 90
    for system in SYSTEMS:
        assert hypotheses(tmp_path / "out", system) == hypotheses(finished, system)


@pytest.mark.slow
def test_a_run_killed_again_and_again_ends_as_one_left_alone(finished, arguments, tmp_path):
    run = arguments(tmp_path, "only=[adult_curve]", "systems.adult.tasks=[words]")
    command = [sys.executable, "-m", "childasr", *run]
    environment = os.environ | {"CHILDASR_CACHE": str(tmp_path / "cold")}
    for moment in ("cold/features/*/*.index", "cold/results/*/checkpoints/size-2.ckpt", "models/*"):
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as process:
            while not any(tmp_path.glob(moment)):
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.01)
            process.kill()
        assert process.returncode == -signal.SIGKILL
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert "adult: triphones on 32 utterances (cached)" in done.stderr
    assert "adult_curve" in done.stdout
    for system in ("adult", "adult_curve"):
        assert model_digest(tmp_path, system) == model_digest(finished, system)
        assert hypotheses(tmp_path, system, "words") == hypotheses(finished, system, "words")


def test_a_sweep_over_decoding_trains_nothing_and_ends_in_one_table(
    finished, arguments, tmp_path, capsys
):
    sweep = "only=[adult]", f"hydra.sweep.dir={tmp_path}", "-m", "decoding.beam=2,9"
    assert main(arguments(tmp_path, *sweep)) == 0
    out, err = capsys.readouterr()
    assert err.count("triphones on 32 utterances (cached)") == 2
    assert out == (tmp_path / "comparison.txt").read_text()
    narrow, wide = (rows(path.parent) for path in sorted(tmp_path.glob("*/results.json")))
    assert sorted(p.name for p in tmp_path.glob("?_*")) == [
        "0_decoding.beam=2",
        "1_decoding.beam=9",
    ]
    key = "adult", "words", "test", "all"
    assert narrow[key]["errors"] != wide[key]["errors"]
    assert any(
        "decoding.beam=9" in s and f"{wide[key]['error_rate']:.1f}" in s for s in out.split("\n")
    )


def test_a_replaced_recording_is_not_served_from_the_cache(
    finished, small_folder, arguments, tmp_path, capsys
):
    root = shutil.copytree(small_folder, tmp_path / "corpus")
    first, second, *_ = sorted((root / "test").glob("*child*/*.wav"))
    shutil.copy(second, first)
    second.write_text("not audio")
    assert main(arguments(tmp_path / "out", "only=[adult]", root=root)) == 0
    assert second.name in capsys.readouterr().err
    before, after = (
        list(hypotheses(out, "adult").values()) for out in (finished, tmp_path / "out")
    )
    assert after == [before[1], [], *before[2:]]


def test_the_baseline_needs_no_ages_no_dev_and_no_lexicon(
    small_folder, arguments, tmp_path, capsys
):
    ignored = shutil.ignore_patterns("spk2*", "dev", "lexicon.txt")
    root = shutil.copytree(small_folder, tmp_path / "corpus", ignore=ignored)
    assert main(arguments(tmp_path / "out", root=root)) == 2
    assert "experiment=baseline" in capsys.readouterr().err
    assert main(arguments(tmp_path / "out", "experiment=baseline", root=root)) == 0
    results = rows(tmp_path / "out")
    assert set(results) == {("baseline", "words", part, "all") for part in ("dev", "test")}
    assert results["baseline", "words", "test", "all"]["error_rate"] < 70


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("experimnt=baseline", "no setting experimnt"),
        ("experiment=nope", "mismatch"),
        ("data=nope", "speechocean762"),
        ("data=kaldi", "data.root is not set"),
        ("data=kaldi data.root=/no/such/folder", "/no/such/folder"),
        ("data.lexicon=/no/such.dict", "such.dict"),
        (f"data.lm={__file__}", "test_run.py"),
        ("frontend.filters=many", "frontend.filters is 'many'"),
        ("frontend.window=25", "frontend: window is 25"),
        ("+frontend.colour=red", "no setting frontend.colour"),
        ("stages.triphones.components=0", "stages.triphones: components is 0"),
        ("+stages.tying._like_=3", "_like_ is 3"),
        ("stages.tying=3", "stages.tying is 3"),
        ("stages.tying._target_=no.Such", "no.Such"),
        (
            "stages.tying._target_=childasr.training.triphones.TieTriphones",
            "Did you mean childasr.training.gaussian.triphones.TieTriphones?",
        ),
        ("+systems.child.part=tset", "part is 'tset'. Make it 'train', 'dev' or 'test'"),
        ("child_speech.validation=1", "child_speech.validation is 1. Make it less than 1"),
        ("tasks.words.tuning.lm_weights=[]", "lm_weights is []"),
        ("stages.tying.states=true", "states is True"),
        ("decoding.beam=nan", "finite"),
        ("steps.vtln.scope=planet", "planet"),
        ("tasks.words.order=0", "order"),
        ("systems.adult.parent=adult", "systems.adult.parent"),
        ("+systems.adult.parent=adult_vtln", "own ancestor"),
        ("systems.child.speakers=elves", "elves"),
        ("+systems.child.part=test", "child_oracle"),
        ("systems.child.tasks=[all_digits]", "whom one of its tasks tests on"),
        ("only=[nobody]", "nobody"),
        ("decoding.beam=1,2", "--multirun"),
        ("-m --cfg job", "Leave out -m"),
        ("-m --cfg=job", "Leave out -m"),
        ("-m hydra/launcher=slurm", "srun is not on this machine"),
        ("decoding.beam=${nowhere}", "nowhere"),
        ("decoding.beam=(", "cannot be read"),
        ("beam", "cannot be read"),
        ("trainer.accelerator=abacus", "abacus"),
        (f"hydra.run.dir={__file__}/out", "test_run.py"),
    ],
)
def test_a_wrong_call_gets_a_short_message(overrides, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", "")  # No test may reach a real Slurm.
    small = [] if overrides.startswith("data=") else ["data.speakers=2", "data.utterances=4"]
    assert main(["run", *small, *overrides.split()]) == 2
    error = capsys.readouterr().err.partition("childasr: ")[2]
    assert message in error
    assert len(error) < 500


@pytest.mark.parametrize("group", ["experiment", "data", "frontend", "paper"])
def test_every_config_builds(group):
    for path in (config_folder() / group).glob("*.yaml"):
        with initialize_config_dir(str(config_folder()), version_base="1.3"):
            config = compose("config", [f"{group}={path.stem}", "name=test", "model=any"])
        if OmegaConf.is_missing(config.data, "root"):
            config.data.root = "somewhere"
        assert build(Experiment, inherited(OmegaConf.to_container(config, resolve=True))).order()


def test_an_override_reaches_the_entries_that_are_like_it():
    overrides = ["experiment=neural", "name=test", "stages.small_network.schedule.seed=7"]
    with initialize_config_dir(str(config_folder()), version_base="1.3"):
        settings = OmegaConf.to_container(compose("config", overrides), resolve=True)
    stages = build(Experiment, inherited(settings)).stages
    plain, unwarped = stages["small_network"].schedule, stages["unwarped_network"].schedule
    assert plain.augmentation.warp > 1 == unwarped.augmentation.warp
    assert (unwarped.seed, unwarped.augmentation.tempo) == (7, plain.augmentation.tempo)
