from dataclasses import replace
from unittest.mock import Mock

import pytest

from childasr.corpus.demo import Voice, speak
from childasr.experiment.cache import Cache, key_of, speech_of


@pytest.mark.parametrize("label", [{"weight": 2.0}, {"corpus": "b"}, {"age_group": "adult"}])
def test_all_that_training_knows_of_an_utterance_is_in_the_key(label):
    utterance = speak("ONE", Voice())
    assert key_of("childasr.errors", speech_of([utterance])) != key_of(
        "childasr.errors", speech_of([replace(utterance, **label)])
    )


def test_a_debugging_run_is_not_served_to_a_plain_one(run_tiny, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("CHILDASR_CACHE", str(tmp_path / "cache"))
    cached = "monophones on 64 utterances (cached)"
    brief, plain = run_tiny("+trainer.fast_dev_run=true"), run_tiny()
    assert cached not in capsys.readouterr().err
    assert plain.rows[0].errors < brief.rows[0].errors
    assert run_tiny("+trainer.deterministic=false").rows == plain.rows
    assert cached in capsys.readouterr().err


def test_an_entry_is_cleared_of_what_a_killed_process_left(adapting, tmp_path):
    Cache(tmp_path).stage("key", lambda checkpoints: (adapting, []))
    unbroken = sorted(tmp_path.rglob("*"))
    (tmp_path / "key/checkpoints").mkdir()
    (tmp_path / "key/.1f.partial").touch()
    Cache(tmp_path).stage("key", None)
    assert sorted(tmp_path.rglob("*")) == unbroken


@pytest.mark.parametrize("name", ["model.safetensors", "data.json"])
def test_a_damaged_entry_is_made_again(name, adapting, tmp_path, caplog):
    train = Mock(return_value=(adapting, []))
    for _ in range(2):
        Cache(tmp_path).stage("key", train)
    (tmp_path / "key" / name).write_text("[")
    assert Cache(tmp_path).stage("key", train)[0].steps == adapting.steps
    assert train.call_count == 2 and "damaged" in caplog.text
