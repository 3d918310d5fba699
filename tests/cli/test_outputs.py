"""Results that cannot be written."""

import errno
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
import soundfile

from childasr.cli import main
from childasr.corpus.demo import Voice, speak

VERBS = ["transcribe", "align", "assess", "articulate"]
NO_SPACE = OSError(errno.ENOSPC, "No space left on device")


class FullDisk(io.RawIOBase):
    def writable(self):
        return True

    def write(self, content):
        raise NO_SPACE


@pytest.fixture(scope="module")
def call(with_tiers, tmp_path_factory):
    """A verb's arguments, for a folder with the recording a.wav."""
    folder = tmp_path_factory.mktemp("class")
    with_tiers.save(folder / "model.safetensors")
    soundfile.write(folder / "a.wav", speak("SIX ONE NINE", Voice()).audio.load(16000), 16000)
    (folder / "a.lab").write_text("six one nine")
    return lambda verb: [verb, str(folder), "--model", str(folder / "model.safetensors")]


def refuse(monkeypatch, is_refused):
    replace = Path.replace

    def replace_or_fail(path, target):
        if is_refused(target):
            raise NO_SPACE
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_or_fail)


@pytest.mark.parametrize("verb", VERBS)
def test_a_recording_whose_file_is_not_written_is_not_done(
    verb, call, tmp_path, monkeypatch, capsys
):
    refuse(monkeypatch, lambda path: path.stem == "a")
    assert main([*call(verb), "-o", str(tmp_path)]) == 1
    messages = capsys.readouterr().err
    assert "No space left" in messages
    assert "0 of 1 recordings done" in messages
    assert not [*tmp_path.glob("a.*"), *tmp_path.glob(".*.partial")]


def test_the_last_line_does_not_hide_a_summary_that_is_not_written(
    call, tmp_path, monkeypatch, capsys
):
    refuse(monkeypatch, lambda path: path.name == "summary.csv")
    assert main([*call("assess"), "-o", str(tmp_path)]) == 1
    *_, error, last = capsys.readouterr().err.splitlines()
    assert "summary.csv: cannot be written" in error
    assert last.endswith("Errors, named above: 1")


def test_a_textgrid_needs_no_temporary_folder(call, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))
    assert main(call("align")) == 0
    assert 'text = "nine"' in capsys.readouterr().out


@pytest.mark.parametrize("verb", [*VERBS, "check", "run"])
def test_a_full_standard_output_is_an_error(verb, call, small_folder, capsys, monkeypatch):
    others = {"check": ["check", str(small_folder)], "run": ["run", "--cfg", "job"]}
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", io.TextIOWrapper(FullDisk(), "utf-8"))
        assert main(others.get(verb) or call(verb)) == 2
    assert "standard output cannot be written (No space left" in capsys.readouterr().err


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
@pytest.mark.parametrize(
    "script",
    ['"$@" > /dev/full', '"$@" >&-', 'ulimit -f 1; PYTHONUNBUFFERED=1 "$@" > cut.txt'],
    ids=["full", "closed", "fills up"],
)
def test_the_process_fails_in_one_line(script, tmp_path):
    command = ["sh", "-c", script, "sh", sys.executable, "-Bm", "childasr", "transcribe", "--help"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr.startswith("childasr: standard output cannot be written")
    assert done.stderr.count("\n") == 1
