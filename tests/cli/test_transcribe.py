import json
import subprocess
import sys

import pytest
import soundfile
import soxr
import torch

import childasr
from childasr.cli import main
from childasr.corpus.demo import SyntheticAudio, Voice, speak
from childasr.search import beam
from childasr.search.edits import count_errors


def test_good_files_are_transcribed_and_bad_ones_named(demo, model_file, tmp_path, capsys):
    speech = demo.test[0].audio.load(16000)
    soundfile.write(tmp_path / "a (Zoë=1,2).wav", speech, 16000, "FLOAT")
    stereo = torch.stack([speech, -speech], dim=1).numpy()
    soundfile.write(tmp_path / "b.flac", soxr.resample(stereo, 16000, 44100), 44100, "PCM_24")
    soundfile.write(tmp_path / "c.wav", torch.zeros(16000), 16000)
    (tmp_path / "broken.wav").write_text("no audio")

    assert (
        main(["transcribe", str(tmp_path), str(tmp_path / "gone.wav"), "--model", model_file]) == 1
    )
    out, err = capsys.readouterr()
    words = " ".join(demo.test[0].words)
    expected = [("a (Zoë=1,2).wav", words), ("b.flac", words), ("c.wav", "")]
    assert out.splitlines() == [f"{tmp_path / name}\t{text}" for name, text in expected]
    assert "broken.wav" in err
    assert "gone.wav" in err


def test_a_missing_model_is_a_wrong_call(tmp_path, capsys):
    assert main(["transcribe", str(tmp_path), "--model", "gone.safetensors"]) == 2
    assert "gone.safetensors: no such model file" in capsys.readouterr().err


def test_help_does_not_wait_for_torch():
    command = [sys.executable, "-X", "importtime", "-m", "childasr", "transcribe", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--speaker-per" in done.stdout
    assert "torch" not in done.stderr


@pytest.fixture
def transcribe(model_file, tmp_path, capsys):
    def transcribe(samples, *options):
        soundfile.write(tmp_path / "a.wav", samples, 16000, "FLOAT")
        arguments = tmp_path / "a.wav", "--model", model_file, "--format=json", *options
        assert main(["transcribe", *map(str, arguments)]) == 0
        return json.loads(capsys.readouterr().out)["words"]

    return transcribe


def test_a_long_recording_is_cut_at_pauses_and_keeps_its_times(demo, transcribe):
    utterances = [
        utterance for utterance in demo.test if utterance.speaker == demo.test[0].speaker
    ] * 2
    parts, starts = [1e-5 * torch.randn(20 * 16000)], []
    for utterance in utterances:
        offset = sum(map(len, parts)) / 16000
        starts += [offset + span.start for span in utterance.audio.word_spans]
        parts.append(utterance.audio.load(16000))
    words = transcribe(torch.cat(parts))
    said = [word for utterance in utterances for word in utterance.words]
    assert count_errors(said, [word["text"] for word in words]).errors < 0.1 * len(said)
    nearest = [min(abs(word["start"] - start) for start in starts) for word in words]
    assert sum(gap < 0.05 for gap in nearest) > 0.9 * len(words)


@pytest.mark.parametrize(
    ("option", "content"),
    [
        ("--vocabulary", "jane\nlold\nship, Washed\nsix\n"),
        ("--lm-text", "Jane washed lold ship.\nSix ship washed Jane!\n"),
        (
            "--lm",
            "\\data\\\nngram 1=6\n\\1-grams:\n-1 </s>\n-99 <s>\n"
            "-1 JANE\n-1 WASHED\n-1 LOLD\n-1 SHIP\n\\end\\\n",
        ),
    ],
)
def test_ones_own_words_replace_the_grammar_and_a_forced_one_is_unsure(
    option, content, transcribe, tmp_path
):
    (tmp_path / "mine").write_text(content)
    words = transcribe(
        speak("JANE WASHED GOLD SHIP", Voice()).audio.load(16000), option, tmp_path / "mine"
    )
    assert [word["text"] for word in words] == ["JANE", "WASHED", "LOLD", "SHIP"]
    assert min(words, key=lambda word: word["confidence"]) is words[2]


def test_the_phone_mode_writes_what_was_said_and_not_the_nearest_word(transcribe):
    said = ("JH", "EY", "N"), ("W", "AA", "SH", "T"), ("DH", "IH", "S"), ("SH", "AW", "P")
    samples = SyntheticAudio(("a", "b", "c", "d"), said, Voice()).load(16000)
    phones = [word["text"] for word in transcribe(samples, "--phones")]
    assert phones[-2:] == ["AW", "P"]
    assert count_errors(sum(said, ()), phones).errors <= 3


def test_a_word_of_ones_own_lexicon_can_be_recognised(transcribe, tmp_path):
    (tmp_path / "mine.dict").write_text("Shoosilla SH UW S IH L AH\n")
    said = ("JH", "EY", "N"), ("W", "AA", "SH", "T"), ("SH", "UW", "S", "IH", "L", "AH")
    samples = SyntheticAudio(("a", "b", "c"), said, Voice()).load(16000)
    assert transcribe(samples, "--lexicon", tmp_path / "mine.dict")[-1]["text"] == "Shoosilla"


@pytest.fixture
def ambiguous(tmp_path):
    """Words of which two sound the same, and two nearly so."""
    (tmp_path / "words.txt").write_text("jane washed this gold ship sheep shipp{SH IH P}")
    return tmp_path / "words.txt"


@pytest.mark.parametrize("repeats", [1, 16], ids=["short", "cut at pauses"])
def test_alternatives_differ_and_start_with_the_best_words(repeats, adult_model, ambiguous):
    samples = speak("JANE WASHED THIS GOLD SHIP", Voice()).audio.load(16000).repeat(repeats)
    options = {"model": childasr.Recognizer(adult_model), "vocabulary": ambiguous}
    plain = childasr.transcribe(samples, sample_rate=16000, **options)
    reading = childasr.transcribe(samples, sample_rate=16000, alternatives=5, **options)
    assert (reading.duration > 30) == (repeats > 1)
    assert (plain.words, plain.alternatives) == (reading.words, None)
    texts, scores = zip(*((a.text, a.score) for a in reading.alternatives), strict=True)
    assert texts[0] == reading.text
    assert 2 <= len(set(texts)) == len(texts) <= 5
    assert list(scores) == sorted(scores, reverse=True)
    # The homophones tie, and so share their posterior.
    assert scores[1] == scores[0]
    assert count_errors(texts[0].split(), texts[1].split()).errors == 1
    assert reading.words[4].confidence <= 0.5 < reading.words[1].confidence


def test_text_and_json_show_alternatives_and_other_formats_say_that_they_cannot(
    model_file, ambiguous, tmp_path, capsys
):
    soundfile.write(
        path := tmp_path / "a.wav", speak("GOLD SHIP", Voice()).audio.load(16000), 16000
    )

    def run(*options, status=0):
        arguments = path, "--model", model_file, "--vocabulary", ambiguous, *options
        assert main(["transcribe", *map(str, arguments)]) == status
        return capsys.readouterr()

    assert "alternatives" not in json.loads(run("--format=json").out)
    first, second = json.loads(run("--format=json", "--alternatives=2").out)["alternatives"]
    assert {first["text"], second["text"]} == {"GOLD SHIP", "GOLD SHIPP"}
    lines = [f"{path}\t{other['text']}\t{other['score']:.3f}" for other in (first, second)]
    assert run("--alternatives=2").out.splitlines() == lines
    for format in "ctm", "srt", "vtt":
        assert "no place for" in run("--format", format, "--alternatives=2", status=2).err
    assert "from 1 to" in run("--alternatives=0", status=2).err


def test_silence_has_one_empty_alternative(adult_model):
    options = {"sample_rate": 16000, "model": childasr.Recognizer(adult_model), "alternatives": 3}
    for seconds in 1, 40:
        reading = childasr.transcribe(torch.zeros(16000 * seconds), **options)
        assert [other.text for other in reading.alternatives] == [""]


def test_times_confidence_and_alternatives_take_one_pass_over_the_frames(
    adult_model, demo, monkeypatch
):
    waveform, frames, advance = demo.test[0].audio.load(16000), [], beam.advance

    def counted(*arguments):
        status, frontier = advance(*arguments)
        frames.append(frontier.frame - arguments[-1].frame)
        return status, frontier

    monkeypatch.setattr(beam, "advance", counted)
    model = childasr.Recognizer(adult_model)
    assert childasr.transcribe(waveform, sample_rate=16000, model=model, alternatives=3).words
    assert sum(frames) == len(adult_model.features(waveform))
