"""`-o` loses nobody's work, and a second run does only what is left."""

import csv
import json
import os
import shutil
from pathlib import Path

import pytest
import soundfile

import childasr
import childasr.api
from childasr.cli import main
from childasr.corpus.demo import Voice, speak
from childasr.pipeline import Pipeline
from childasr.runtime import result_folder
from childasr.runtime.result_folder import LEDGER, ResultFolder, is_result

TEXT = "JANE WASHED THIS GOLD SHIP"


@pytest.fixture(scope="module")
def model(with_tiers, tmp_path_factory):
    with_tiers.save(path := tmp_path_factory.mktemp("model") / "model.safetensors")
    return path


@pytest.fixture
def run(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line, *more: main([*line.split(), *more, "--model", str(model)])


@pytest.fixture
def worked(monkeypatch):
    """The stems of the recordings that were loaded."""
    names, voices = [], Pipeline.voices

    def recorded(*arguments):
        names.append(Path((loaded := voices(*arguments)).name).stem)
        return loaded

    monkeypatch.setattr(Pipeline, "voices", recorded)
    return names


def record(*paths, said=TEXT, text=TEXT):
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        waveform = speak(said, Voice(), seed=sum(str(path).encode())).audio.load(16000)
        soundfile.write(path, waveform, 16000, format="WAV")
        path.with_suffix(".lab").write_text(text)


def files(folder):
    paths = filter(Path.is_file, Path(folder).rglob("*"))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def summary(folder="out"):
    lines = Path(folder, "summary.csv").read_text("utf-8-sig").splitlines()
    return {row["audio"]: row for row in csv.DictReader(lines)}


def test_a_corrected_textgrid_is_kept_until_overwrite(run, capsys):
    record("g/a.wav", "g/b.wav")
    assert run("align g -o g") == 0
    grid = Path("g/a.TextGrid")
    original = grid.read_text()
    grid.write_text(corrected := original.replace("GOLD", "COLD"))
    assert (is_result(grid), is_result(Path("g/b.TextGrid"))) == (False, True)
    assert run("align g -o g") == 0
    assert "a.TextGrid: was changed by hand" in capsys.readouterr().err
    assert run("align g -o g --ipa") == 1
    assert "a.TextGrid: may be someone's work" in capsys.readouterr().err
    assert grid.read_text() == corrected and "ʃ" in Path("g/b.TextGrid").read_text("utf-8")
    assert run("align g -o g --overwrite") == 0
    assert grid.read_text() == original


def test_a_file_of_unknown_origin_is_kept_and_an_input_always(run):
    record("g/a.wav")
    Path("g/a.txt").write_text(TEXT.lower())
    assert run("transcribe g -o g") == 1
    assert run("transcribe g -o g --overwrite") == 1
    Path("g/a.srt").write_text("mine")
    assert run("transcribe g -o g --format srt") == 1
    assert Path("g/a.srt").read_text() == "mine"
    assert Path("g/a.txt").read_text() == TEXT.lower()


def test_a_file_that_is_saved_while_its_recording_is_worked_on_is_kept(run, monkeypatch):
    record("g/a.wav")
    align = Pipeline.align
    monkeypatch.setattr(
        Pipeline, "align", lambda *a: Path("a.srt").write_text("mine") and align(*a)
    )
    assert run("align g -o . --format srt") == 1
    assert Path("a.srt").read_text() == "mine"


def test_a_second_run_does_only_what_is_missing_or_changed(run, worked):
    record(*(f"g/{name}.wav" for name in "abcd"))
    assert run("assess g -o out") == 0
    Path("out/a.html").unlink()
    Path("g/b.lab").write_text(f"{TEXT} NINE")
    shutil.copy("g/d.wav", "g/c.wav")
    os.utime("g/d.wav", (0, 0))
    worked.clear()
    assert run("assess g -o out") == 0
    assert sorted(worked) == ["a", "b", "c"]
    assert run("assess g -o out --strictness strict") == 0
    assert len(worked) == 7


def test_a_summary_covers_its_folder_with_failures_and_corrections(run, model):
    record("early/anna.wav", "early/ben.wav", "late/cleo.wav")
    record("early/dan.wav", said="ONE TWO THREE FOUR FIVE SIX")
    Path("early/eve.wav").write_text("no audio")
    assert run("assess early -o out") == run("assess early -o out") == 1
    page = Path("out/ben.html")
    page.write_text(page.read_text("utf-8").replace('"accuracy": 100.0', '"accuracy": 80'), "utf-8")
    assert run("assess late/cleo.wav -o out") == 0
    rows = summary()
    assert [row["accuracy"] for row in rows.values()] == ["100.0", "80.0", "100.0", "", ""]
    assert rows["cleo"]["model"] == str(model) and not rows["cleo"]["problem"]
    assert "not a reading of its text" in rows["dan"]["problem"]
    assert "eve.wav" in rows["eve"]["problem"]
    shown = Path("out/summary.html").read_text("utf-8")
    assert all(part in shown for part in ("anna.html", "eve.wav", model.name))
    Path("early/eve.wav").unlink()
    Path("out/dan.html").unlink()
    assert run("assess late -o out") == 0
    assert list(summary()) == ["anna", "ben", "cleo"]


def test_no_two_recordings_share_a_result(run):
    record("g/tom.wav", "g/tom.m4a", "g/tom.wav.wav", "g/Ann.wav", "g/ann.mp3", "g/summary.wav")
    assert run("assess g -o out") == 0
    assert len({name.casefold() for name in summary()}) == 6
    record("late/bo.wav", "later/bo.wav")
    for folder in "late", "later", "g", "later", "late":
        assert run(f"assess {folder} -o out") == 0
    record("late/bo.ogg")
    assert run("assess late -o out") == 0
    assert len(summary()) == 9 == len([*Path("out").glob("*.html")]) - 1


@pytest.mark.parametrize("verb", ["transcribe", "assess"])
def test_any_fault_fails_one_recording_only(verb, run, monkeypatch, capsys):
    record("g/a.wav", "g/b.wav", "g/c.wav")
    work = getattr(Pipeline, verb)

    def faulty(pipeline, recordings, *texts):
        if any(voices.name.endswith("b.wav") for voices in recordings):
            raise RecursionError("too deep")
        return work(pipeline, recordings, *texts)

    monkeypatch.setattr(Pipeline, verb, faulty)
    assert run(f"{verb} g -o out --format json") == 1
    assert "b.wav: failed (RecursionError" in capsys.readouterr().err
    assert sorted(path.stem for path in Path("out").glob("*.json")) == ["a", "c"]


def test_an_interrupted_run_keeps_what_it_has_done(run, monkeypatch):
    record("g/a.wav", "g/b.wav")
    assess = Pipeline.assess

    def interrupted(pipeline, recordings, texts):
        if recordings[0].name.endswith("b.wav"):
            raise KeyboardInterrupt
        return assess(pipeline, recordings, texts)

    monkeypatch.setattr(Pipeline, "assess", interrupted)
    assert run("assess g -o out") == 130
    assert list(summary()) == ["a"]


def test_after_a_kill_at_any_write_a_second_run_gives_the_files_of_an_unbroken_one(
    run, monkeypatch
):
    record("g/a.wav", "g/b.wav")
    assert run("assess g -o out --format json --seconds 1") == 0
    states, write = [], result_folder.write_whole

    def observed(path, content):
        before = files("out")
        states.append(before | {LEDGER: before[LEDGER] + b'\n{"format": 1, "fi'})
        states.append(before | {".0a.partial": b"half"})
        write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(result_folder, "write_whole", observed)
        assert run("assess g -o out --format json") == 0
    unbroken = files("out")
    assert len(states) == 10
    for state in states:
        shutil.rmtree("out")
        Path("out").mkdir()
        for name, content in state.items():
            Path("out", name).write_bytes(content)
        assert run("assess g -o out --format json") == 0
        assert files("out") == unbroken


def test_an_output_that_cannot_be_written_is_refused_before_any_work(run, worked, capsys):
    record("g/a.wav")
    assert run("assess g -o g/a.lab/out") == 2
    assert "a.lab: is a file" in capsys.readouterr().err
    if Path("/proc").is_dir():
        assert run("assess g -o /proc/out") == 2
    assert not worked


def test_the_stored_ledger_opens_and_a_newer_one_is_refused(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures/ledger-1"
    assert ResultFolder(stored).is_untouched("a.txt")
    (tmp_path / LEDGER).write_text(json.dumps({"format": 2}))
    with pytest.raises(childasr.OutputError, match="newer version"):
        ResultFolder(tmp_path)


@pytest.mark.parametrize("name", ["stroy.txt", "my stroy.txt", "./texts/stroy", "story.text"])
def test_a_text_file_that_does_not_exist_is_not_read_as_words(name, run, capsys):
    record("g/a.wav")
    assert run("assess g/a.wav --text", name) == 2
    assert "no such file" in capsys.readouterr().err.lower()
    with pytest.raises(childasr.InputError, match="Path"):
        childasr.align("g/a.wav", name)


@pytest.mark.parametrize("text", ["cat.", "/k/", "and/or", "Mr.Smith", "3.14", "U.S.A", "tests"])
def test_a_short_text_is_no_path(text):
    assert not childasr.api.names_a_file(text)
