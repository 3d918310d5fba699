"""The default model needs a download, and the tests have no network."""

import json
import shutil
import socket
from pathlib import Path

import pytest

import childasr
from childasr.acoustic.neural import hub
from childasr.cli import main
from childasr.reading.default_model import default_model

RECORDING = str(Path(__file__).parents[1] / "fixtures/six-one-nine.flac")


@pytest.fixture(autouse=True)
def not_yet_chosen():
    default_model.cache_clear()
    yield
    default_model.cache_clear()


@pytest.mark.parametrize("call", [["transcribe"], ["assess", "--text=six one nine"]])
def test_without_a_network_it_falls_back_and_says_so_once(call, tmp_path, capsys):
    second = shutil.copy(RECORDING, tmp_path)
    assert main([*call, RECORDING, second, "--format=json"]) == 0
    out, error = capsys.readouterr()
    assert [json.loads(line)["model"] for line in out.splitlines()] == ["neural_small"] * 2
    assert error.count("Using neural_small") == 1


def test_a_model_that_was_named_never_falls_back(capsys):
    assert main(["transcribe", RECORDING, "--model=neural"]) == 2
    out, error = capsys.readouterr()
    assert not out and "openai/whisper-small" in error and "connection" in error


def test_a_hub_that_never_answers_is_given_up(monkeypatch, caplog):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"http://127.0.0.1:{silent.getsockname()[1]}/config.json"
        monkeypatch.setattr("huggingface_hub.constants.HF_HUB_OFFLINE", False)
        monkeypatch.setattr("huggingface_hub.hf_hub_url", lambda *_, **__: address)
        monkeypatch.setattr("huggingface_hub.constants.ENDPOINT", address)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        monkeypatch.setattr(hub, "_PATIENCE", 0.3)
        assert default_model() == "neural_small"
    assert "no answer" in caplog.text or "timed out" in caplog.text


def test_once_it_is_downloaded_the_hub_is_not_asked(tmp_path, monkeypatch):
    encoder = childasr.load("neural").model.encoder
    folder = tmp_path / "models--openai--whisper-small/snapshots" / encoder.revision
    folder.mkdir(parents=True)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    for name in "config.json", "preprocessor_config.json", "tokenizer.json":
        (folder / name).touch()
    assert default_model() == "neural_small"
    (folder / "model.safetensors").touch()
    default_model.cache_clear()
    assert default_model() == "neural"


def test_results_name_their_model(capsys):
    assert main(["align", RECORDING, "--text=six one nine", "--format=json"]) == 0
    assert json.loads(capsys.readouterr().out)["model"] == "english"
    assert childasr.transcribe(RECORDING).model == "neural_small"


def test_a_model_that_knows_no_punctuation_writes_one_sentence_and_says_so(capsys):
    assert main(["transcribe", RECORDING, "--model=neural_small", "--punctuate"]) == 0
    out, error = capsys.readouterr()
    assert out.endswith("\tSix one nine.\n") and "cannot tell where sentences end" in error
    assert main(["transcribe", RECORDING, "--phones", "--punctuate"]) == 2
