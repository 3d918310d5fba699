import json
from dataclasses import replace

import pytest

from childasr.cli import main
from childasr.corpus.demo import load_demo, write_corpus
from childasr.recognizer import Recognizer

INTERPOLATION = [
    "experiment=interpolation",
    "stages.polyphones.codewords=64",
    "stages.polyphones.least_tokens=10",
    "systems.adult.tasks=[words]",
    "tasks.words.tuning.lm_weights=[12]",
    "decoding={beam:9.0,max_active:300}",
    "stages.interpolation.passes=1",
    "stages.interpolation.iterations=10",
    "stages.mmi_interpolation.ascents=[{criterion:mmi,iterations:1}]",
]


def errors(out, task="words"):
    return {
        row["system"]: row["errors"]
        for row in json.loads((out / "results.json").read_text())["rows"]
        if (row["task"], row["part"], row["group"]) == (task, "test", "all")
    }


@pytest.fixture(scope="module")
def interpolated(on_few, tmp_path_factory):
    out = tmp_path_factory.mktemp("interpolation")
    assert main(on_few(out, *INTERPOLATION)) == 0
    return out


def test_a_few_children_help_the_adult_model_by_every_method(interpolated):
    results = errors(interpolated)
    assert len(results) == 18
    assert max(results["map"], results["mllr"]) < results["adult"]
    assert results["interpolated_50"] < results["semi_adult"]


def test_an_interpolated_model_is_as_plain_as_its_parent(interpolated):
    before, after = (
        Recognizer.load(interpolated / "models" / f"{name}.safetensors").model.emission
        for name in ("semi_child", "interpolated_50")
    )
    assert after.weights.shape == before.weights.shape
    assert not after.weights.equal(before.weights)


def test_steidls_protocol_tests_runs_of_common_words(on_few, interpolated, tmp_path):
    task = "tasks.small_vocabulary"
    aligner = f"{task}.aligner={interpolated / 'models' / 'map.safetensors'}"
    quick = (
        "only=[interpolated_other_words]",
        f"{task}.words=25",
        f"{task}.tuning.word_penalties=[0]",
    )
    same = (
        "states_per_phone=5",
        "frontend.prior_seconds=0.0",
        *INTERPOLATION[1:2],
        *INTERPOLATION[4:8],
    )
    assert main(on_few(tmp_path, "paper=steidl", aligner, *quick, *same)) == 0
    results = errors(tmp_path, "small_vocabulary")
    assert list(results) == ["adult", "semi_adult", "semi_child", "interpolated_other_words"]
    lines = (tmp_path / "hypotheses/adult/small_vocabulary.txt").read_text().splitlines()
    assert lines and all("@" in line.split()[0] for line in lines)


@pytest.mark.slow
def test_a_sweep_plots_error_against_minutes(on_few, interpolated, tmp_path):
    sweep = "only=[map]", "child_speech.minutes=0.1,9", f"hydra.sweep.dir={tmp_path}", "-m"
    assert main(on_few(tmp_path, *INTERPOLATION, *sweep)) == 0
    little, much = (errors(job)["map"] for job in sorted(tmp_path.glob("[01]_*")))
    assert little > much == errors(interpolated)["map"]
    page = (tmp_path / "report.html").read_text()
    assert "best on dev" in page and "minutes=9: child_speech.minutes has no effect" in page


def test_interpolation_asks_for_a_partner(on_few, interpolated, tmp_path, capsys):
    lonely = "only=[interpolated_1]", "systems.interpolated_1.partner=null"
    assert main(on_few(tmp_path, *INTERPOLATION, *lonely)) == 2
    assert "Give the system a partner" in capsys.readouterr().err


def test_a_saved_model_adapts_to_another_corpus(on_few, finished, tmp_path):
    other = load_demo(speakers=4, utterances=8, seed=5)
    parts = {
        name: tuple(u for u in getattr(other, name) if u.is_child)
        for name in ("train", "dev", "test")
    }
    write_corpus(replace(other, **parts), tmp_path / "mine")
    model = f"model={finished / 'models' / 'adult.safetensors'}"
    assert main(on_few(tmp_path / "out", "experiment=adapt", model, root=tmp_path / "mine")) == 0
    results = errors(tmp_path / "out")
    assert results["adapted"] < 0.7 * results["original"]


def test_adapting_asks_for_a_model(on_few, tmp_path, capsys):
    assert main(on_few(tmp_path, "experiment=adapt")) == 2
    assert "Add model=" in capsys.readouterr().err


def test_the_best_model_gives_the_experiments_words(on_few, few_folder, tmp_path, capsys):
    """It starts from adults alone, so that each part has something to gain."""
    quick = "tasks.words.tuning.lm_weights=[15]", "tasks.words.most_ngrams=20000"
    systems = "only=[best_mmi,pooled_perturbed]", "+systems.pooled.speakers=adults"
    assert main(on_few(tmp_path, "experiment=best", *systems, *quick)) == 0
    results = errors(tmp_path)
    assert results["best"] < results["with_vtln"] < results["pooled"]
    assert results["pooled_perturbed"] < results["pooled"]
    lines = (tmp_path / "hypotheses" / "best" / "words.txt").read_text().splitlines()
    said = {id: words for id, _, words in (line.partition(" ") for line in lines)}
    folder = next(path for path in (few_folder / "test").iterdir() if path.name in min(said))
    capsys.readouterr()
    model = str(tmp_path / "models" / "best.safetensors")
    assert main(["transcribe", str(folder), "--model", model, "--speaker-per", "folder"]) == 0
    decoded = [line.split("\t") for line in capsys.readouterr().out.splitlines()]
    assert len(decoded) == 4
    assert [words for _, words in decoded] == [said[id] for id in said if folder.name in id]
