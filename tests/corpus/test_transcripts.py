"""Which file is a recording's text, and what a corpus takes from it."""

from importlib.resources import files

import pytest

from childasr.corpus.assembly import transcribed
from childasr.corpus.folder import list_folder
from childasr.corpus.manifest import find_manifests
from childasr.corpus.naming import find_transcript
from childasr.corpus.vocabulary import Dictionary
from childasr.errors import InputError
from childasr.formats import FORMATS, Source
from childasr.results import Reading, Word
from childasr.runtime.result_folder import Entry, ResultFolder
from tests.corpus.trees import make


def result(format):
    reading = Reading((Word("cat", 0.0, 0.1, ()),), 0.1)
    return FORMATS[format].write(reading, Source("anna.wav", "anna", {}, 16000))


def test_the_closer_name_wins_and_the_other_text_is_not_called_stray(tmp_path):
    make(tmp_path, {"anna.m4a": None, "anna.wav": None, "anna.m4a.txt": "cat", "anna.txt": "dog"})
    listing = list_folder(tmp_path, tmp_path)
    assert {u.audio.path.name: text.value for u, text in listing.entries} == {
        "anna.m4a": "cat",
        "anna.wav": "dog",
    }
    assert not listing.problems


@pytest.mark.parametrize("real", ["docx", "PDF", "html", "slt", "cha", "tsv", "json", "vtt"])
def test_no_result_takes_the_place_of_the_real_text(real, tmp_path):
    make(tmp_path, {"anna.wav": None, f"anna.{real}": "cat"})
    folder = ResultFolder(tmp_path)
    for format, suffix in {"text": "txt", "textgrid": "TextGrid", "srt": "srt"}.items():
        folder.write(Entry(f"anna.wav.{suffix}"), result(format))
    assert find_transcript(tmp_path / "anna.wav").name == f"anna.{real}"
    with (tmp_path / "anna.wav.TextGrid").open("a") as corrected:
        corrected.write("\n")
    assert find_transcript(tmp_path / "anna.wav").name == f"anna.{real}"


@pytest.mark.parametrize("format", ["json", "csv", "html"])
def test_a_page_or_table_of_results_is_never_a_text(format, tmp_path):
    if format == "html":
        text = files("childasr.formats").joinpath("pages/base.html").read_text()
    else:
        text = result(format)
    make(tmp_path, {"anna.wav": None, f"anna.{format}": text})
    with pytest.raises(InputError, match="has no text"):
        find_transcript(tmp_path / "anna.wav")
    assert not find_manifests(tmp_path)


def utterances_of(root, tier=None):
    return transcribed(list_folder(root, root, tier), Dictionary.open(None, ()).speller)


@pytest.mark.parametrize("unknown", ["xxx", "yyy", "www"])
def test_unknown_speech_is_never_joined_over_or_given_phones(unknown, tmp_path):
    lines = ["the cat", "sat down", unknown, "it ran", f"the {unknown} dog"]
    tiers = (f"*CHI:\t{line} . \x15{n}000_{n}900\x15\n" for n, line in enumerate(lines, 1))
    make(tmp_path, {"a.wav": None, "a.cha": "".join(tiers)})
    utterances, _ = utterances_of(tmp_path)
    assert [(" ".join(u.words), u.audio.start, u.audio.end) for u in utterances] == [
        ("the cat sat down", 1, 2.9),
        ("<unk>", 3, 3.9),
        ("it ran", 4, 4.9),
        ("the <unk> dog", 5, 5.9),
    ]
    assert not Dictionary.open(None, ()).predict(["<unk>"])


def test_a_speaker_without_times_is_not_trained_on_the_speech_of_others(tmp_path):
    make(tmp_path, {"a.wav": None, "a.slt": "$ Child, Examiner\nE Go on.\nC It stop/ed.\n"})
    assert utterances_of(tmp_path)[0][0].words == ("go", "on", "it", "stopped")
    utterances, (problem,) = utterances_of(tmp_path, "child")
    assert not utterances and "has no times, so child cannot be cut" in problem


def test_a_corpus_leaves_out_a_worksheets_headings(tmp_path):
    make(tmp_path, {"a.wav": None, "a.txt": "Name: ____\n\nThe Red Cat\n\nThe cat sat down."})
    assert utterances_of(tmp_path)[0][0].words == ("the", "cat", "sat", "down")
