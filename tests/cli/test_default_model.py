"""The default model needs a download, and the tests have no network."""

import hashlib
import json
import shutil
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from threading import Thread

import pytest

import childasr
from childasr.cli import main
from childasr.pipeline import Pipeline
from childasr.recognizer.loading import fetch_pretrained, recognizer_of
from childasr.shipped import SHIPPED

RECORDING = str(Path(__file__).parents[1] / "fixtures/six-one-nine.flac")


@pytest.mark.parametrize(
    "call", [["transcribe"], ["transcribe", "--model=neural"], ["assess", "--text=six one nine"]]
)
def test_a_model_that_cannot_be_had_is_an_error_that_offers_another(call, tmp_path, capsys):
    assert main([*call, RECORDING, "-o", str(tmp_path / "out")]) == 2
    error = capsys.readouterr().err
    assert "openai/whisper-small" in error and "--model neural_small" in error
    assert not (tmp_path / "out").exists()
    with pytest.raises(childasr.SettingError, match="neural_small"):
        childasr.transcribe(RECORDING)


def test_a_hub_that_is_busy_once_is_asked_again_and_then_no_more(tmp_path, monkeypatch):
    model, asked = recognizer_of("neural").model, []

    class Hub(BaseHTTPRequestHandler):
        def do_HEAD(self):
            asked.append(self.path)
            self.send_response(429 if len(asked) == 1 else 200)
            self.send_header("X-Repo-Commit", model.encoder.revision)
            self.send_header("ETag", hashlib.sha1(self.path.encode()).hexdigest())
            self.send_header("Content-Length", "2")
            self.end_headers()

        def do_GET(self):
            self.do_HEAD()
            self.wfile.write(b"{}")

    with HTTPServer(("127.0.0.1", 0), Hub) as hub:
        Thread(target=hub.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{hub.server_port}"
        template = address + "/{repo_id}/resolve/{revision}/{filename}"
        settings = {"ENDPOINT": address, "HUGGINGFACE_CO_URL_TEMPLATE": template}
        for name, value in (settings | {"HF_HUB_OFFLINE": False, "HF_HUB_CACHE": tmp_path}).items():
            monkeypatch.setattr(f"huggingface_hub.constants.{name}", value)
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        fetch_pretrained(model)
        requests = len(asked)
        fetch_pretrained(model)
        hub.shutdown()
    assert len(asked) == requests
    assert {"model.safetensors", "tokenizer.json"} <= {path.name for path in tmp_path.rglob("*")}


def test_a_copy_of_a_model_file_behaves_as_its_name_does(tmp_path, monkeypatch):
    asked, ask = [], Pipeline._second_opinion
    monkeypatch.setattr(Pipeline, "_second_opinion", lambda *a: asked.append(1) or ask(*a))
    copy = shutil.copy(SHIPPED["english"], tmp_path / "copy.safetensors")
    text = "six one nine elephants"
    assert childasr.align(RECORDING, text, model=copy) == childasr.align(RECORDING, text)
    assert len(asked) == 2


def test_results_name_their_model(capsys):
    assert main(["align", RECORDING, "--text=six one nine", "--format=json"]) == 0
    assert json.loads(capsys.readouterr().out)["model"] == "english"
    assert childasr.transcribe(RECORDING, model="neural_small").model == "neural_small"


def test_a_model_that_knows_no_punctuation_still_writes_sentences(capsys):
    assert main(["transcribe", RECORDING, "--model=neural_small", "--punctuate"]) == 0
    assert capsys.readouterr().out.endswith("\tSix one nine.\n")
    assert main(["transcribe", RECORDING, "--phones", "--punctuate"]) == 2
