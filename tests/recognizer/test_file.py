import json
from dataclasses import replace
from pathlib import Path

import pytest
import safetensors
import safetensors.torch
import torch

from childasr.errors import InputError
from childasr.frontend import LinearWarp, SplineWarp
from childasr.recognizer import Recognizer, file
from childasr.recognizer.file import content_digest

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = FIXTURES / "model-format-1.safetensors"


def test_a_saved_recognizer_comes_back_whole(demo, adapting, tmp_path):
    curve = SplineWarp.through(LinearWarp(1.1), 8000)
    original = replace(adapting, model=adapting.model.warped(curve))
    original.save(tmp_path / "model.safetensors")
    loaded = Recognizer.load(tmp_path / "model.safetensors")
    assert loaded.steps == original.steps
    assert loaded.model.lexicon == original.model.lexicon
    assert content_digest(loaded.model) == content_digest(original.model)
    waveforms = [utterance.audio.load(16000) for utterance in demo.test[-3:]]
    assert loaded.model.decode(waveforms) == original.model.decode(waveforms)


@pytest.mark.parametrize("largest", [32_767, 32_768])
def test_whole_numbers_keep_their_type_and_values(tmp_path, largest):
    numbers = torch.tensor([-1, largest], dtype=torch.int32)
    file.write_parts(tmp_path / "m", {"numbers": numbers})
    torch.testing.assert_close(file.read_parts(tmp_path / "m", dict)["numbers"], numbers)


def rewritten(path, change):
    tensors = safetensors.torch.load_file(STORED)
    with safetensors.safe_open(STORED, "pt") as stored:
        metadata = stored.metadata()
    parts = json.loads(metadata["parts"])
    change(metadata, parts)
    metadata["parts"] = json.dumps(parts)
    metadata["sha256"] = file._checksum(metadata["parts"], tensors)
    safetensors.torch.save_file(tensors, path, metadata)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda metadata, parts: metadata.update(format="2"), "newer format 2. Upgrade"),
        (lambda metadata, parts: metadata.pop("format"), "not a childasr model"),
        (lambda metadata, parts: parts["steps"][0].update(kind="os.system"), "os.system.*Upgrade"),
        (lambda metadata, parts: parts["steps"][0].update(novel=1), "vtln.novel.*Upgrade"),
        (lambda metadata, parts: parts["model"].pop("tying"), "damaged"),
        (lambda metadata, parts: parts["model"]["frontend"].update(cepstra=5), "damaged"),
    ],
)
def test_a_strange_model_file_gets_a_message(tmp_path, change, message):
    rewritten(tmp_path / "m", change)
    with pytest.raises(InputError, match=message):
        Recognizer.load(tmp_path / "m")


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-100], lambda data: data[:-100] + b"\1" * 100],
    ids=["empty", "cut", "overwritten"],
)
def test_a_damaged_model_file_is_named(tmp_path, damage):
    (tmp_path / "mine").write_bytes(damage(STORED.read_bytes()))
    with pytest.raises(InputError, match="mine: is damaged"):
        Recognizer.load(tmp_path / "mine")


def test_a_models_second_opinion_is_kept_in_its_file(tmp_path):
    stored = Recognizer.load(STORED)
    assert stored.model.second_opinion is None
    replace(stored, model=replace(stored.model, second_opinion="neural_small")).save(tmp_path / "m")
    assert Recognizer.load(tmp_path / "m").model.second_opinion == "neural_small"
