import json
import os

import numpy as np
import pytest
import torch

import childasr
from childasr.cli import main
from childasr.corpus.demo import SyntheticAudio, Voice
from childasr.corpus.speechocean import load_speechocean
from childasr.errors import InputError, SettingError
from childasr.experiment.assessment import AssessReadings
from childasr.language.english.dictionary import english_lexicon
from childasr.recognizer.loading import recognizer_of
from childasr.shipped import SHIPPED
from tests.test_stored_formats import RECORDING


@pytest.mark.parametrize("name", SHIPPED)
def test_a_model_is_small_calibrated_and_names_its_dictionary(name):
    model = recognizer_of(name).model
    assert sum(path.stat().st_size for path in SHIPPED.values()) <= 90 * 10**6
    assert model.lexicon is model.grammar.lexicon is english_lexicon()
    assert len(model.grammar.language_model.words) >= 20_000
    assert model.calibration is not None


def test_articulate_works_with_no_model_named(capsys):
    assert main(["articulate", str(RECORDING), "--format", "json"]) == 0
    manner = [span["value"] for span in json.loads(capsys.readouterr().out)["tiers"]["manner"]]
    assert manner == [span.label for span in childasr.articulate(RECORDING)["manner"]]
    assert manner[:2] == ["fricative", "vowel"]


def test_the_neural_model_names_a_commit_of_its_encoder():
    encoder = recognizer_of("neural").model.encoder
    assert (encoder.name, len(encoder.revision)) == ("openai/whisper-small", 40)


def test_a_misspelt_name_is_answered_with_the_names():
    with pytest.raises(
        InputError, match=r"nueral: no such model.*neural, neural_large, neural_small"
    ):
        childasr.transcribe(torch.zeros(9000), sample_rate=16000, model="nueral")


def test_a_file_with_a_shipped_name_is_reached_by_its_path(monophones, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monophones.save(tmp_path / "english")
    assert recognizer_of("./english").model.lexicon.words == monophones.model.lexicon.words
    assert recognizer_of("english").model.lexicon is english_lexicon()


def test_numerals_are_aligned_as_spoken_from_a_path_an_array_or_a_tensor(tmp_path):
    import soundfile

    said = ("three", "twenty", "first", "one", "thousand", "two", "hundred")
    phones = tuple(next(iter(english_lexicon().entries[word])) for word in said)
    audio = SyntheticAudio(said, phones, Voice())
    samples, spans, text = audio.load(16000), audio.word_spans, "3, 21st, 1,200"
    soundfile.write(tmp_path / "a.wav", samples, 16000, "FLOAT")
    (tmp_path / "a.txt").write_text(text)

    reading = childasr.align(tmp_path / "a.wav")
    assert reading.text == text
    assert [word.start for word in reading.words] == pytest.approx(
        [spans[i].start for i in (0, 1, 3)], abs=0.1
    )
    assert childasr.align(samples, text, sample_rate=16000) == reading
    assert childasr.align(samples.numpy(), text, sample_rate=16000) == reading
    with pytest.raises(SettingError, match="sample_rate=16000"):
        childasr.assess(torch.zeros(9000), text)


@pytest.mark.skipif("CHILDASR_CORPUS" not in os.environ, reason="needs speechocean762")
def test_on_real_speech_it_agrees_with_the_experts_and_recognises_everyday_words():
    dev, study = load_speechocean(os.environ["CHILDASR_CORPUS"]).dev, AssessReadings()
    observed = list(study.observe(recognizer_of("neural_small"), dev[::7]).values())
    figures = {
        name: statistic.value(statistic.sums)
        for name, statistic in study.statistics(observed).items()
    }
    assert figures["phone_correlation"] > 0.35
    assert figures["added_word_skipped"] > 80 > 5 > figures["good_word_skipped"]

    fluent = [utterance for utterance in dev if (utterance.rating.total or 0) >= 9][:8]
    texts = [
        childasr.transcribe(u.audio.path, model="neural_small").text.upper().split() for u in fluent
    ]
    assert (
        np.mean([w in text for u, text in zip(fluent, texts, strict=True) for w in u.words]) > 0.5
    )
