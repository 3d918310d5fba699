import json
from unittest.mock import Mock

import pytest

from childasr.acoustic.neural import hub
from childasr.cli import main
from childasr.model import encoder
from childasr.recognizer import Recognizer


@pytest.fixture(scope="module")
def out(few_folder, encoders, tmp_path_factory):
    out = tmp_path_factory.mktemp("neural")
    overrides = [
        "only=[neural,neural_with_gmm,neural_small,neural_small_rate]",
        f"stages.encoder_network.encoder.name={encoders / 'whisper'}",
        "stages.encoder_network.encoder.layers=[1,2]",
        "stages.small_network.network.channels=2",
        "stages.triphones.components=1",
        "stages.monophones.max_iterations=5",
        "tasks.words.english_weight=0",
        "tasks.words.tuning={lm_weights:[9],word_penalties:[0.5]}",
    ]
    for kind in ("small", "encoder"):
        overrides += [
            f"stages.{kind}_network.{setting}"
            for setting in ("network.width=48", "network.blocks=1", "states=0")
        ]
        for stage, epochs, rate in ((f"{kind}_network", 8, 0.01), (f"{kind}_mmi", 1, 0.001)):
            schedule = f"epochs:{epochs},learning_rate:{rate},batch_seconds:8"
            overrides.append(f"++stages.{stage}.schedule={{{schedule}}}")
    run = [
        "run",
        "experiment=neural",
        "data=folder",
        f"data.root={few_folder}",
        f"hydra.run.dir={out}",
    ]
    assert main([*run, *overrides]) == 0
    return out


def test_the_small_network_learns_and_both_are_assessed(out):
    results = json.loads((out / "results.json").read_text())
    tested = [row for row in results["rows"] if (row["part"], row["group"]) == ("test", "all")]
    rates = {row["system"]: row["error_rate"] for row in tested}
    # So little speech teaches little, but an untrained network gets nearly every word wrong.
    # The encoder has random weights, so the head is put to the test in test_training.py.
    assert rates["neural_small"] < 70
    assert {measure["system"] for measure in results["measures"]} == {"neural", "neural_small"}


def test_the_file_names_the_encoder_and_holds_only_the_head(out, encoders):
    model = Recognizer.load(out / "models/neural.safetensors").model
    assert model.encoder.name == str(encoders / "whisper")
    assert len(model.encoder.revision) == 64
    assert not [name for name, _ in model.emission.weights if "self_attn" in name]


@pytest.mark.parametrize("system", ["neural", "neural_small", "neural_with_gmm"])
def test_transcribe_gives_the_experiments_words(out, few_folder, system, capsys):
    recordings = sorted((few_folder / "test").glob("*child*/*.wav"))[:6]
    lines = (out / "hypotheses" / system / "words.txt").read_text().splitlines()
    model = str(out / "models" / f"{system}.safetensors")
    assert main(["transcribe", "--model", model, *map(str, recordings)]) == 0
    said = [line.split("\t")[1].split() for line in capsys.readouterr().out.splitlines()]
    assert said == [line.split()[1:] for line in lines[:6]]


def test_without_its_encoder_a_command_stops_once_and_says_why(
    out, few_folder, capsys, monkeypatch
):
    encoder._shared.cache_clear()
    monkeypatch.setattr(hub.Checkpoint, "of", Mock(side_effect=OSError("gone")))
    model = out / "models/neural.safetensors"
    assert main(["transcribe", "--model", str(model), str(few_folder / "test")]) == 2
    assert capsys.readouterr().err.count("the encoder cannot be loaded (gone)") == 1
