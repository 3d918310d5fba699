"""experiment=adapt on a plain folder, for each kind of model."""

import json
from dataclasses import replace

import pytest
import soundfile

import childasr
from childasr.cli import main
from childasr.corpus.demo import Voice, speak
from childasr.language.english.dictionary import english_lexicon

SENTENCES = "six one nine", "nine six zero", "one one six", "zero nine one", "six zero six"


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """Synthetic voices, which are new to the shipped models. Their `zero` is written `zeeroh`."""
    folder = tmp_path_factory.mktemp("plain")
    for number in range(30):
        text = SENTENCES[number % 5]
        samples = speak(text.upper(), Voice(pitch_hz=120 + 4 * number)).audio.load(16000)
        soundfile.write(folder / f"{number}.wav", samples, 16000)
        (folder / f"{number}.txt").write_text(text.replace("zero", "zeeroh"))
    return folder


@pytest.mark.slow
def test_the_small_network_learns_the_voices_and_a_new_word_and_stays_itself(
    plain, tmp_path, monkeypatch
):
    monkeypatch.setattr("childasr.training.neural.mmi._SPEAKERS", 4)
    quick = "stages.adaptation.network.stage.schedule={epochs:4,batch_seconds:5}"
    run = "run", "experiment=adapt", "model=neural_small", "data=folder", f"data.root={plain}"
    assert main([*run, quick, f"hydra.run.dir={tmp_path}"]) == 0
    rows = json.loads((tmp_path / "results.json").read_text())["rows"]
    errors = {
        (row["system"], row["task"]): row["errors"]
        for row in rows
        if (row["part"], row["group"]) == ("test", "all")
    }
    assert errors["adapted", "words"] < errors["original", "own_words"] / 2

    file, shipped = tmp_path / "models/adapted.safetensors", childasr.load("neural_small").model
    adapted = childasr.load(file).model
    assert "zeeroh" in childasr.transcribe(plain / "1.wav", model=file).text
    assert set(adapted.grammar.language_model.words) == {
        *shipped.grammar.language_model.words,
        "zeeroh",
    }
    assert adapted.lexicon.entries.keys() == {*english_lexicon().entries, "zeeroh"}
    assert (adapted.search, bool(adapted.calibration)) == (shipped.search, True)
    assert file.stat().st_size < 25 * 10**6
    assert childasr.assess(plain / "0.wav", model=file).words[0].status == "correct"


def test_a_model_without_a_grammar_gets_one_of_the_text(adult_model, small_folder, tmp_path):
    childasr.Recognizer(replace(adult_model, grammar=None)).save(tmp_path / "bare")
    run = "run", "experiment=adapt", f"model={tmp_path / 'bare'}", f"data.root={small_folder}"
    assert main([*run, "data=folder", f"hydra.run.dir={tmp_path}"]) == 0
    assert childasr.load(tmp_path / "models/adapted.safetensors").model.grammar
