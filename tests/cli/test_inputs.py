"""What users bring, through the commands that they bring it to."""

import json
import struct

import av
import numpy as np
import parselmouth
import pytest
import soundfile
import soxr

from childasr.cli import main
from childasr.corpus.demo import Voice, speak

TEXT = "JANE WASHED THIS GOLD SHIP"
SPOKEN = speak(TEXT, Voice()).audio
SAMPLES = SPOKEN.load(16000).numpy()
SAMPLES = 0.5 * SAMPLES / np.abs(SAMPLES).max()


def sound(change=lambda samples: samples, rate=16000, format="WAV", subtype="FLOAT"):
    def write(path):
        samples = soxr.resample(change(SAMPLES), 16000, rate)
        soundfile.write(path, samples, rate, subtype, format=format)

    return write


def encoded(container, codec):
    def write(path):
        with av.open(str(path), "w", format=container) as output:
            stream = output.add_stream(codec, rate=48_000, layout="mono")
            samples = soxr.resample(SAMPLES, 16000, 48000)[None]
            frame = av.AudioFrame.from_ndarray(samples, format="flt", layout="mono")
            frame.sample_rate, frame.pts = 48_000, 0
            output.mux([*stream.encode(frame), *stream.encode(None)])

    return write


def streamed(path):
    sound(subtype="PCM_16")(path)
    content = path.read_bytes()
    path.write_bytes(content[:4] + struct.pack("<I", 0) + content[8:40] + bytes(4) + content[44:])


RECORDINGS = {
    **{kind: sound(subtype=kind) for kind in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "ULAW")},
    "extensible": sound(format="WAVEX"),
    "flac": sound(format="FLAC", subtype="PCM_16"),
    "ogg": sound(format="OGG", subtype="VORBIS"),
    "mp3": sound(format="MP3", subtype=None),
    "m4a": encoded("ipod", "aac"),
    "webm": encoded("webm", "libopus"),
    "sphere": sound(format="NIST", subtype="PCM_16"),
    "streamed": streamed,
    **{str(rate): sound(rate=rate) for rate in (22050, 44100, 48000)},
    "silent channel": sound(lambda x: np.stack([0 * x, x], axis=1)),
    "inverted channel": sound(lambda x: np.stack([x, -x], axis=1)),
    "quiet": sound(lambda x: x * 1e-4),
    "clipped": sound(lambda x: x.clip(-0.3, 0.3)),
    "offset": sound(lambda x: x + 0.3),
    "zeros after": sound(lambda x: np.pad(x, (0, 80000))),
    "a minute of zeros after": sound(lambda x: np.pad(x, (0, 960000))),
}


@pytest.fixture
def run(model_file, capsys):
    def run(verb, path, *more, code=0):
        assert main([verb, str(path), "--model", model_file, *map(str, more)]) == code
        return capsys.readouterr()

    return run


def words(output):
    return json.loads(output.out)["words"]


def times(words):
    return np.array([(word["start"], word["end"]) for word in words])


@pytest.fixture
def plain(tmp_path):
    sound()(tmp_path / "a.wav")
    return tmp_path / "a.wav"


@pytest.mark.parametrize("kind", RECORDINGS)
def test_any_recording_gives_the_same_words_and_times(kind, run, tmp_path):
    RECORDINGS[kind](path := tmp_path / "a.WAV")
    for output in (
        run("transcribe", path, "--format=json"),
        run("align", path, "--text", TEXT, "--format=json"),
    ):
        assert " ".join(word["text"] for word in words(output)) == TEXT
        assert np.abs(times(words(output)) - [span[1:] for span in SPOKEN.word_spans]).max() < 0.06


def test_silence_before_moves_the_times_and_nothing_else(run, plain, tmp_path):
    sound(lambda x: np.pad(x, (48000, 0)))(tmp_path / "late.wav")
    early, late, again = (
        words(run("assess", tmp_path / name, "--text", TEXT, "--format=json"))
        for name in ("a.wav", "late.wav", "late.wav")
    )
    assert late == again
    assert np.abs(times(late) - 3 - times(early)).max() < 0.02


def test_telephone_speech_aligns_with_one_warning(run, tmp_path, monkeypatch):
    monkeypatch.setattr("childasr.audio.sound._narrowband_rates", {})
    for name in ("a.wav", "b.wav"):
        sound(rate=8000)(tmp_path / name)
    out, err = run("align", tmp_path, "--text", TEXT, "--format=json")
    assert err.count("bandwidth") == 1
    starts = times(json.loads(out.splitlines()[1])["words"])[:, 0]
    assert np.median(np.abs(starts - [span.start for span in SPOKEN.word_spans])) < 0.05


@pytest.mark.parametrize("verb", ["transcribe", "align", "assess"])
def test_bad_files_are_named_and_the_others_go_on(verb, run, plain, tmp_path):
    (tmp_path / "empty.wav").touch()
    (tmp_path / "words.wav").write_text("no audio")
    (tmp_path / "cut.wav").write_bytes(plain.read_bytes()[:9000])
    sound(lambda x: x[:100])(tmp_path / "scrap.wav")
    text = [] if verb == "transcribe" else ["--text", TEXT]
    _, err = run(verb, tmp_path, *text, "--format=json", "-o", tmp_path / "out", code=1)
    for line in (
        "empty.wav: is empty",
        "words.wav: is not audio",
        "cut.wav: is cut",
        "scrap.wav: lasts",
    ):
        assert line in err
    assert [path.name for path in (tmp_path / "out").glob("*.json")] == ["a.json"]


def test_a_file_replaced_under_its_name_is_heard_anew(run, plain):
    assert TEXT in run("transcribe", plain).out
    soundfile.write(plain, speak("SIX ONE NINE", Voice()).audio.load(16000), 16000)
    assert run("transcribe", plain).out == f"{plain}\tSIX ONE NINE\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_keeps_the_users_spelling_however_it_was_saved(encoding, run, plain):
    text = "\r\n“Jane,” washed—\r\n\r\nthis gold-ship…\r\n"
    plain.with_suffix(".lab").write_bytes(text.encode(encoding))
    aligned = words(run("align", plain, "--format=json"))
    assert [word["text"] for word in aligned] == ["“Jane,”", "washed", "this", "gold-ship"]
    assert [phone["phone"] for word in aligned for phone in word["phones"]] == [
        *sum(SPOKEN.pronunciations, ())
    ]


def test_unknown_words_are_listed_and_guessed_unless_their_phones_are_given(run, plain, tmp_path):
    def phones(text, *more):
        output = run(
            "align", plain, "--text", f"jane washed this {text} ship", "--format=json", *more
        )
        return " ".join(phone["phone"] for phone in words(output)[3]["phones"]), output.err

    guessed, warning = phones("lold")
    assert guessed == "L OW L D"
    assert "LOLD{L OW L D}" in warning
    assert phones("gold{K OW L T}") == ("K OW L T", "")
    (tmp_path / "mine.dict").write_text("Gold\tg uh1 l d\nlold g ow1 l d\n")
    assert phones("gold", "--lexicon", tmp_path / "mine.dict") == ("G UH L D", "")
    assert phones("LOLD", "--lexicon", tmp_path / "mine.dict") == ("G OW L D", "")
    (tmp_path / "mine.dict").write_text("gold ɡ oʊ l d\n", "utf-8")  # noqa: RUF001
    assert "oʊ" in run("align", plain, "--lexicon", tmp_path / "mine.dict", code=2).err


def test_a_word_that_runs_to_the_end_of_the_file_ends_there(run, tmp_path):
    length = round(16000 * (SPOKEN.word_spans[-1].end - 0.03))
    sound(lambda x: x[:length], rate=44100)(tmp_path / "a.wav")
    duration = soundfile.info(tmp_path / "a.wav").duration
    end = words(run("align", tmp_path / "a.wav", "--text", TEXT, "--format=json"))[-1]["end"]
    assert duration - 0.03 < end <= duration
    run("align", tmp_path, "--text", TEXT, "-o", tmp_path)
    assert parselmouth.read(str(tmp_path / "a.TextGrid")).xmax == pytest.approx(duration, abs=1e-4)


def test_every_recording_gets_a_file_of_its_own_and_no_input_is_replaced(run, tmp_path):
    for name in ("in/a/b.wav", "in/c/b.wav", "in/c/b.flac", "in/d.e.wav"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        sound()(tmp_path / name)
        (tmp_path / name).with_suffix(".txt").write_text("Jane washed this gold ship.")
    run("assess", tmp_path / "in", "-o", tmp_path / "out")
    written = sorted(
        p.relative_to(tmp_path / "out").as_posix() for p in tmp_path.glob("out/**/?*.*")
    )
    assert written == [
        "a/b.html",
        "c/b.flac.html",
        "c/b.wav.html",
        "d.e.html",
        "summary.csv",
        "summary.html",
    ]
    assert len((tmp_path / "out/summary.csv").read_text().splitlines()) == 5

    assert "Add -o DIR" in run("assess", tmp_path / "in", code=2).err
    assert (
        "is an input" in run("transcribe", tmp_path / "in/a", "-o", tmp_path / "in/a", code=1).err
    )
    assert (tmp_path / "in/a/b.txt").read_text() == "Jane washed this gold ship."


def test_a_text_that_is_missing_empty_or_past_the_limit_is_named(run, plain):
    assert "Write it in a.txt" in run("align", plain, code=1).err
    for text, message in ((" … ", "a.txt: has no words"), ("a " * 600_000, "a.txt: has more than")):
        plain.with_suffix(".txt").write_text(text, "utf-8")
        assert message in run("assess", plain, code=1).err
