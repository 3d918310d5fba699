"""The audio chooses among a text's readings, times and channels. The speech is synthetic."""

import csv
import io
import json

import numpy as np
import pytest
import soundfile
import torch
from praatio import textgrid

import childasr
from childasr.cli import main
from childasr.corpus import load_folder
from childasr.corpus.demo import Voice
from childasr.formats.textgrid import as_textgrid
from childasr.pipeline import Pipeline
from childasr.text.structured import parse_transcript
from tests.reading.readings import TEXT, offsets, read

OTHER = "SIX ONE NINE TWO FOUR"


@pytest.mark.parametrize("verb", ["align", "assess"])
def test_the_reading_that_was_said_is_chosen_and_named(reader, say, verb):
    waveform, _ = say("SIX NINE", "THREE", "ONE ZERO FOUR")
    words = read(reader, waveform, "693, 104.", verb).words
    assert [(word.text, word.spoken) for word in words] == [
        ("693,", "six nine three"),
        ("104.", "one zero four"),
    ]


def test_a_title_counts_only_if_it_is_read_and_a_skipped_first_sentence_is_an_error(reader, say):
    body = f"{TEXT.capitalize()}."
    waveform, _ = say(TEXT)
    control = read(reader, waveform, body, "assess")
    titled = read(reader, waveform, f"Name: ____\n\nSix One Nine\n\n{body}", "assess")
    assert [(w.text, w.start, w.status) for w in titled.words] == [
        (w.text, w.start, w.status) for w in control.words
    ]
    assert (titled.accuracy, titled.score) == (control.accuracy, control.score)
    skipped = read(reader, waveform, f"Six one nine.\n\n{body}", "assess")
    assert [word.status for word in skipped.words[:3]] == ["skipped"] * 3
    spoken = read(reader, say("SIX ONE NINE", TEXT)[0], f"Six One Nine\n\n{body}", "assess")
    assert [word.text for word in spoken.words[:3] if word.start] == ["Six", "One", "Nine"]


def test_among_several_readings_the_audio_decides(adapting, say, tmp_path):
    (tmp_path / "more.dict").write_text("OH OW\nHUNDRED HH AH N D R AH D\n")
    reader = Pipeline(adapting, lexicon=tmp_path / "more.dict")
    reference = reader.vocabulary.reference("104", "a")
    assert reference.written[0].forms[0].spelling == "one hundred four"
    waveform, _ = say("ONE ZERO FOUR")
    assert read(reader, waveform, "104", "align").words[0].spoken == "one zero four"


@pytest.mark.parametrize("verb", ["align", "assess"])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("SIX: JANE WASHED [FOUR NINE] THIS YOUNG GOLD SHIP\t6", TEXT),
        ("JANE: WASHED [THIS YOUNG] GOLD SHIP", "JANE: WASHED [THIS YOUNG] GOLD SHIP"),
    ],
)
def test_an_aside_is_a_word_only_if_it_was_said(reader, say, verb, text, words):
    waveform, spans = say(TEXT)
    result = read(reader, waveform, text, verb)
    assert result.text == words
    assert offsets(result.words, spans).max() < 0.1


def test_a_number_that_the_reader_skips_is_skipped(reader, say):
    words = read(reader, say(TEXT)[0], "JANE WASHED 6 THIS YOUNG GOLD SHIP").words
    assert [word.text for word in words if word.status == "skipped"] == ["6"]


def cue(start, end, text):
    return f"1\n00:00:{start:06.3f} --> 00:00:{end:06.3f}\n{text}\n\n"


@pytest.mark.parametrize("which", [0, 1, 2])
def test_a_transcripts_times_say_which_of_three_readings_is_meant(reader, say, which):
    waveform, spans = say(TEXT, OTHER, TEXT, OTHER, TEXT)
    meant = spans[11 * which :][:6]
    words = read(reader, waveform, cue(meant[0][0], meant[-1][1], TEXT), "align").words
    assert offsets(words, meant).max() < 0.1


def test_times_that_do_not_fit_are_dropped_with_a_warning(reader, say, caplog):
    waveform, spans = say(TEXT)
    words = read(reader, waveform, cue(40, 43, TEXT), "align").words
    assert offsets(words, spans).max() < 0.1
    assert "times do not fit" in caplog.text


@pytest.fixture(scope="module")
def talk(say, tmp_path_factory):
    """Two speakers in turn, with a tier each."""
    folder = tmp_path_factory.mktemp("talk")
    waveform, spans = say(TEXT, OTHER, TEXT)
    soundfile.write(folder / "a.wav", waveform.numpy(), 16000)
    tiers = {
        "child": [(TEXT, spans[0][0], spans[5][1]), (TEXT, spans[11][0], spans[-1][1])],
        "Mr Fox": [(OTHER, spans[6][0], spans[10][1])],
    }
    (folder / "a.TextGrid").write_text(as_textgrid(tiers, len(waveform) / 16000))
    return folder, spans


def test_each_speaker_of_a_textgrid_gets_a_word_and_a_phone_tier(talk, model_file, tmp_path):
    folder, spans = talk
    assert main(["align", str(folder), "--model", model_file, "-o", str(tmp_path)]) == 0
    grid = textgrid.openTextgrid(tmp_path / "a.TextGrid", False)
    assert grid.tierNames == (
        "child - words",
        "child - phones",
        "Mr Fox - words",
        "Mr Fox - phones",
    )
    assert offsets(grid.getTier("Mr Fox - words").entries, spans[6:11]).max() < 0.1
    assert offsets(grid.getTier("child - words").entries, spans[:6] + spans[11:]).max() < 0.1
    before = (folder / "a.TextGrid").read_bytes()
    assert main(["align", str(folder), "--model", model_file, "-o", str(folder)]) == 1
    assert (folder / "a.TextGrid").read_bytes() == before


@pytest.mark.parametrize("format", ["srt", "vtt", "csv"])
def test_align_writes_subtitles_and_a_table(talk, model_file, format, capsys):
    folder, spans = talk
    assert main(["align", str(folder), "--model", model_file, "--format", format]) == 0
    written = capsys.readouterr().out
    if format == "csv":
        rows = [row for row in csv.DictReader(io.StringIO(written)) if row["tier"] == "word"]
        fox = [(row["text"], float(row["start"])) for row in rows if row["speaker"] == "Mr Fox"]
        text, start = " ".join(word for word, _ in fox), fox[0][1]
    else:
        (stretch,) = parse_transcript(written, "a", "Mr Fox").stretches
        text, start = stretch.text.removeprefix("Mr Fox: "), stretch.times[0]
    assert text == OTHER
    assert start == pytest.approx(spans[6][0], abs=0.1)


def test_assess_takes_the_child_and_plain_text_wins(talk, adapting, tmp_path):
    audio = talk[0] / "a.wav"
    assert childasr.assess(audio, model=adapting).text == f"{TEXT} {TEXT}"
    assert childasr.assess(audio, model=adapting, tier="Mr Fox").text == OTHER
    for name in "a.wav", "a.TextGrid":
        (tmp_path / name).write_bytes((talk[0] / name).read_bytes())
    (tmp_path / "a.lab").write_text(OTHER)
    assert childasr.align(tmp_path / "a.wav", model=adapting).text == OTHER


def test_a_corpus_is_cut_into_its_speakers_utterances(talk, tmp_path):
    for split in "train", "dev", "test":
        (tmp_path / split).mkdir()
        for name in "a.wav", "a.TextGrid":
            (tmp_path / split / name).write_bytes((talk[0] / name).read_bytes())
    test = load_folder(tmp_path).test
    assert [(u.speaker, len(u.words)) for u in test] == [
        *[("test-a-child", 6)] * 2,
        ("Mr_Fox", 5),
    ]
    assert len(test[2].audio.load(16000)) / 16000 == pytest.approx(
        talk[1][10][1] - talk[1][6][0], abs=0.01
    )
    assert [len(u.words) for u in load_folder(tmp_path, tier="Mr Fox").test] == [5]


@pytest.fixture(scope="module")
def two_voices(say, tmp_path_factory):
    """They overlap, and each leaks into the other's channel."""
    first, second = say(OTHER)[0], say(TEXT, voice=Voice(1.05, 200))[0]
    delay = len(first) * 2 // 3
    voices = torch.zeros(delay + max(len(first), len(second)), 2)
    voices[: len(first), 0], voices[delay : delay + len(second), 1] = first, second
    path = tmp_path_factory.mktemp("stereo") / "two.wav"
    soundfile.write(path, voices.numpy() @ np.array([[1, 0.05], [0.05, 1]]), 16000)
    return path


@pytest.mark.parametrize("verb", [childasr.align, childasr.assess])
@pytest.mark.parametrize(("text", "channel"), [(OTHER, 1), (TEXT, 2)])
def test_the_channel_that_fits_the_text_is_used(two_voices, adapting, verb, text, channel, caplog):
    result = verb(two_voices, text, model=adapting)
    assert {(word.channel, word.start is None) for word in result.words} == {(channel, False)}
    assert f"Channel {channel} fits" in caplog.text


def test_transcribe_merges_the_channels_unless_one_is_chosen(two_voices, model_file, capsys):
    call = ["transcribe", str(two_voices), "--model", model_file, "--format", "json"]
    assert main(call) == 0
    output = capsys.readouterr()
    words = json.loads(output.out)["words"]
    assert "merged" in output.err
    assert [word["start"] for word in words] == sorted(word["start"] for word in words)
    for channel, text in (1, OTHER), (2, TEXT):
        assert " ".join(word["text"] for word in words if word["channel"] == channel) == text
    assert main([*call, "--channel", "2"]) == 0
    assert {word["channel"] for word in json.loads(capsys.readouterr().out)["words"]} == {2}
    assert main([*call, "--channel", "3"]) == 1


def test_two_microphones_on_one_person_are_mixed(say, adapting):
    voice = say(TEXT)[0].numpy()
    far = 0.3 * np.roll(voice, 200) + np.random.default_rng(0).normal(
        0, 0.01 * voice.std(), len(voice)
    )
    result = childasr.align(np.stack([voice, far]), TEXT, sample_rate=16000, model=adapting)
    assert {word.channel for word in result.words} == {None}


def test_phonics_allows_a_letters_sound_and_only_the_rules_for_a_nonsense_word():
    def ways(text, phonics):
        reference = Pipeline(childasr.load("english"), phonics=phonics).vocabulary.reference(
            text, "a"
        )
        return [{" ".join(p) for form in t.forms for p in form.words[0]} for t in reference.written]

    assert ways("s vap was", phonics=True) == [{"EH S", "S"}, {"V AE P"}, ways("was", False)[0]]
    assert ways("s", phonics=False) == [{"EH S"}]
