"""Another language, with an HMM of the demo's sounds and a Whisper that follows a script."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
import soundfile
import torch

import childasr
from childasr.cli import main
from childasr.corpus.demo import Voice, speak
from childasr.language.lexicon import Lexicon
from childasr.language.registry import language_of
from childasr.recognizer.loading import recognizer_of
from childasr.transcription import languages
from childasr.whisper import multilingual
from childasr.whisper.rescoring import Rescoring
from childasr.whisper.tokens import Tokens, read_tokenizer
from tests.neural.test_second_pass import ScriptedTree
from tests.neural.tokenizer import TOKEN_COUNT, write_tokenizer

PHONES = {"ein": "AY N", "hund": "HH UH N T", "bellt": "B EH L T", "laut": "L AW T"}
PHONES |= {"um": "UH M", "vier": "F IY R"}
GERMAN = Lexicon({word: {tuple(phones.split()): 1.0} for word, phones in PHONES.items()})
TEXT = "Ein Hund bellt laut um 4."


@pytest.fixture(scope="module")
def german():
    return speak(" ".join(PHONES), Voice(), lexicon=GERMAN).audio


@pytest.fixture
def tokenizer(tmp_path):
    return read_tokenizer(write_tokenizer(tmp_path / "tokenizer.json"))


@pytest.fixture
def with_whisper(adult_model, tokenizer, monkeypatch):
    """The recognizer whose Whisper would write this text, and leaves English as it is."""
    for module in languages, multilingual:
        monkeypatch.setattr(module, "TokenTree", ScriptedTree)
    monkeypatch.setattr(Rescoring, "__call__", lambda self, model, first, *_: first)
    monkeypatch.setattr(languages, "_can_detect", lambda model: True)
    monkeypatch.setattr(languages, "_ACOUSTIC_WEIGHT", 0.1)
    monkeypatch.setattr(languages, "_published", lambda model: None)

    def recognizer(script):
        tokens = Tokens(tokenizer, TOKEN_COUNT, language_of("de"))
        decoder = SimpleNamespace(tokens=tokens, count=TOKEN_COUNT, script=script)
        decoder.tokens_for = lambda language: tokens
        monkeypatch.setattr(languages, "decoder_of", lambda *_: decoder)
        grammar = replace(adult_model.grammar, rescoring=Rescoring())
        return childasr.Recognizer(replace(adult_model, grammar=grammar))

    return recognizer


def transcribed(waveform, model, **options):
    return childasr.transcribe(waveform, sample_rate=16000, model=model, **options)


@pytest.mark.parametrize("times", [1, 2], ids=["ends", "loops"])
def test_whisper_writes_the_language_and_the_hmm_times_its_words(with_whisper, german, times):
    model = with_whisper(" Ein Hund bellt, laut um vier." * times)
    reading = transcribed(german.load(16000), model, language="de", punctuate=True)
    assert (reading.text, reading.language) == ("Ein Hund bellt, laut um vier.", "de")
    starts = [span.start for span in german.word_spans]
    assert [word.start for word in reading.words] == pytest.approx(starts, abs=0.06)
    assert not any(word.disfluency or word.language for word in reading.words)


def test_only_the_phrase_that_is_foreign_is_written_so(with_whisper, german, monkeypatch):
    def scores(decoder, tokens, phrases):
        assert [*tokens.languages] == ["en", "de"] and len(phrases) == 2
        return torch.tensor([[30.0, 0.0], [0.0, 30.0]])

    monkeypatch.setattr(languages, "language_scores", scores)
    monkeypatch.setattr(languages, "_FAMILIAR", -torch.inf)
    english = speak("JANE WASHED THIS GOLD SHIP", Voice()).audio.load(16000)
    waveform = torch.cat([english, english[:1600].repeat(4), german.load(16000)])
    reading = transcribed(waveform, with_whisper(" Ein Hund bellt, laut um vier."))
    assert reading.text.lower() == f"jane washed this gold ship {' '.join(PHONES)}"
    assert reading.language == "de" and [w.language for w in reading.words] == 5 * ["en"] + 6 * [
        None
    ]
    start = 0.4 + len(english) / 16000 + german.word_spans[0].start
    assert reading.words[5].start == pytest.approx(start, abs=0.06)


def test_odds_that_make_foreign_words_foreign_do_not_make_an_accent_so(
    with_whisper, german, monkeypatch
):
    model = with_whisper(" Ein Hund bellt, laut um vier.")
    monkeypatch.setattr(languages, "language_scores", lambda *_: torch.tensor([[0.0, 1.0]]))
    english = speak("JANE WASHED THIS GOLD SHIP", Voice()).audio
    assert [transcribed(a.load(16000), model).language for a in (english, german)] == ["en", "de"]


def test_a_foreign_sentence_that_does_not_fit_the_sounds_is_not_written(with_whisper, monkeypatch):
    model = with_whisper(" Ein Hund bellt, laut um vier.")
    monkeypatch.setattr(languages, "language_scores", lambda *_: torch.tensor([[0.0, 30.0]]))
    monkeypatch.setattr(languages, "_FAMILIAR", -torch.inf)
    english = speak("JANE WASHED THIS GOLD SHIP", Voice()).audio
    assert transcribed(english.load(16000), model).text == "JANE WASHED THIS GOLD SHIP"


def test_a_language_without_spaces_is_cut_into_whole_characters(tokenizer):
    tokens = Tokens(tokenizer, TOKEN_COUNT, replace(language_of("zh"), whisper_code="de"))
    numbers = tokens.of("你好,猫")
    words = multilingual.words_of(multilingual.Draft(numbers, (-1.0,) * len(numbers)), tokens)
    assert words == [("你", -3.0), ("好,", -3.0), ("猫", -3.0)]


@pytest.mark.parametrize("name", ["neural", "neural_large"])
def test_the_models_on_whisper_detect_the_language(name):
    assert languages._can_detect(recognizer_of(name).model)


def test_each_verb_reads_german_as_german_or_says_that_it_cannot(
    adult_model, german, tmp_path, capsys
):
    childasr.Recognizer(adult_model).save(model := tmp_path / "model.safetensors")
    soundfile.write(audio := tmp_path / "hund.wav", german.load(16000).numpy(), 16000)
    audio.with_suffix(".txt").write_text(TEXT)
    call = [str(audio), f"--model={model}", "--format=json"]
    for language in [], ["--language=de"]:
        assert main(["align", *call, *language]) == 0
        out, error = capsys.readouterr()
        result = json.loads(out)
        assert (result["language"], result["words"][-1]["spoken"], error) == ("de", "vier", "")
        assert main(["assess", *call, *language]) != 0
        assert "no basis for marks in German" in capsys.readouterr().err
    assert main(["transcribe", *call, "--language=de"]) == 2
    assert "no words of German" in capsys.readouterr().err
    assert main(["transcribe", *call, "--language=de", f"--lm-text={tmp_path}/hund.txt"]) == 0
    words = json.loads(capsys.readouterr().out)["words"]
    assert [word["text"].lower() for word in words] == [*PHONES]
