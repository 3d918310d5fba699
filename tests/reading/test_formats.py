import csv
import io
import json

import parselmouth
from parselmouth.praat import call

from childasr.formats import FORMATS, Source
from childasr.formats.summary import Row, as_spreadsheet
from childasr.results import Assessment, Insertion, Pause, Phone, Word

AWKWARD = '"<b>Zoë</b>&{{7*7}}'
WORDS = (
    Word(AWKWARD, 0.2, 0.6, (Phone("Z", 0.2, 0.6, 91, said="Z"),), "correct", 91),
    Word("lost", None, None, (Phone("L", None, None, 0),), "skipped", 0),
    Word("fair", 2.0, 2.3, (Phone("F", 2.0, 2.3, 70, said="F"),), "correct", 70),
    Word(
        "end.",
        2.3,
        3.0,
        (Phone("EH", 2.3, 2.5, 20), Phone("D", 2.5, 3.0, 40)),
        "mispronounced",
        30,
        0.5,
    ),
)
ASSESSMENT = Assessment(
    WORDS, 3.0, 48.0, (Insertion("other", None, 0.7, 0.9),), (Pause(0.9, 2.0),), 43, 64, 2
)


def written(format):
    return FORMATS[format].write(ASSESSMENT, Source("my file.wav", "my file", {}, 16000))


def test_praat_opens_the_textgrid_and_reads_the_users_words(tmp_path):
    (tmp_path / "a.TextGrid").write_text(written("textgrid"), "utf-8")
    grid = parselmouth.read(str(tmp_path / "a.TextGrid"))
    labels = [call(grid, "Get label of interval", 1, n) for n in range(1, 6)]
    assert labels == ["", AWKWARD, "", "fair", "end."]
    assert call(grid, "Get end time of interval", 2, call(grid, "Get number of intervals", 2)) == 3


def test_json_keeps_null_times_and_leaves_out_what_was_not_measured():
    words = json.loads(written("json"))["words"]
    phones = [{"phone": "L", "start": None, "end": None, "score": 0, "said": None}]
    skipped = {"status": "skipped", "score": 0, "said": None, "miscue": None}
    assert words[1] == {"text": "lost", "start": None, "end": None, "phones": phones, **skipped}


def test_ctm_and_subtitles():
    assert written("ctm").splitlines()[1:] == [
        "my_file 1 2.000 0.300 fair",
        "my_file 1 2.300 0.700 end. 0.500",
    ]
    assert written("srt").endswith("2\n00:00:02,000 --> 00:00:03,000\nfair end.\n\n")
    vtt = written("vtt")
    assert vtt.startswith('WEBVTT\n\n00:00:00.200 --> 00:00:00.600\n"&lt;b&gt;Zoë')


def test_a_file_name_is_no_formula_in_the_summary():
    text = as_spreadsheet([Row('=1+1,"x"', None, ASSESSMENT)])
    (row,) = csv.DictReader(io.StringIO(text.removeprefix("\ufeff")))
    assert (row["audio"], row["correct"], row["pause_seconds"]) == ('\'=1+1,"x"', "2", "1.1")
