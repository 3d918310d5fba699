import json

import numpy as np
import pytest
import soundfile
import torch

from childasr.alignment import following
from childasr.alignment.forced import align_recording
from childasr.alignment.recording import frame_recording
from childasr.cli import main
from childasr.errors import SettingError
from tests.reading.readings import TEXT, offsets, read, sentences

VERBS = pytest.mark.parametrize("verb", ["align", "assess"])
LINES = sentences(14)


@VERBS
@pytest.mark.parametrize("most_cells", [60_000_000, 2_000_000], ids=["whole", "by anchors"])
@pytest.mark.parametrize("lines", [LINES, LINES[:1] * 14], ids=["story", "refrain"])
def test_after_the_reader_stops_nothing_is_reached(
    reader, say, monkeypatch, verb, most_cells, lines
):
    monkeypatch.setattr(following, "_MOST_CELLS", most_cells)
    waveform, spans = say(*lines[:3])
    reading = read(reader, waveform, "\n".join(lines), verb)
    said, rest = reading.words[: len(spans)], reading.words[len(spans) :]
    assert reading.matches_text
    assert offsets(said, spans).max() < 0.08
    assert all(word.reached for word in said)
    assert {(word.reached, word.status, word.start) for word in rest} == {(False, "skipped", None)}
    if verb == "assess":
        assert reading.accuracy > 90


@VERBS
def test_a_line_that_was_left_out_is_reached_and_has_no_times(reader, say, verb):
    words = read(reader, say(LINES[0], LINES[2])[0], "\n".join(LINES[:3]), verb).words
    expected = [n != 1 for n, line in enumerate(LINES[:3]) for _ in line.split()]
    assert [word.start is not None for word in words] == expected
    assert all(word.reached for word in words)


@VERBS
def test_a_closing_remark_earns_no_words_further_on(reader, say, verb):
    waveform, spans = say(*LINES[:2], "ONE TWO THREE GOLD SHIP FOUR FIVE SIX")
    words = read(reader, waveform, "\n".join([*LINES[:3], TEXT]), verb).words
    assert sum(word.reached for word in words) == len(spans) - 8


def test_a_time_limit_counts_from_the_first_word(reader, say):
    waveform, spans = say(*LINES[:4])
    text, limit = "\n".join(LINES[:4]), spans[7][1] + 0.06 - spans[0][0]
    marked = read(reader, waveform, text, seconds=limit)
    assert [word.reached for word in marked.words] == [n < 8 for n in range(len(spans))]
    assert marked.words_per_minute == pytest.approx(8 * 60 / limit, abs=0.1)
    assert read(reader, waveform, text, seconds=60) == read(reader, waveform, text)
    silent_after = torch.cat([waveform, torch.zeros(60 * 16000)])
    gave_up = read(reader, silent_after, "\n".join(LINES), seconds=60)
    assert (gave_up.seconds, gave_up.words_per_minute) == (60, len(spans))
    assert gave_up.words[len(spans)].miscue == "hesitation"
    cut_short = read(reader, waveform, "\n".join(LINES), seconds=60)
    assert cut_short.seconds == pytest.approx(len(waveform) / 16000 - spans[0][0], abs=0.1)
    finished = read(reader, silent_after, f"{text}\nSEVEN NINE", seconds=60)
    assert finished.seconds == pytest.approx(spans[-1][1] - spans[0][0], abs=0.1)
    with pytest.raises(SettingError, match="above 0"):
        read(reader, waveform, text, seconds=float("nan"))


@VERBS
def test_another_text_gets_a_file_with_no_credit_and_an_error(
    verb, say, model_file, tmp_path, capsys
):
    for name, said in ("right", TEXT), ("wrong", "ONE TWO THREE FOUR FIVE SIX"):
        soundfile.write(tmp_path / f"{name}.wav", say(said)[0], 16000)
    options = "--text", TEXT, "--model", model_file, "--format=json", "--ipa"
    assert main([verb, str(tmp_path), *options, "-o", str(tmp_path / "out")]) == 1
    errors = capsys.readouterr().err
    assert "wrong.wav: is not a reading of its text" in errors
    assert "right.wav" not in errors
    right, wrong = (
        json.loads((tmp_path / f"out/{n}.json").read_bytes()) for n in ("right", "wrong")
    )
    assert (right["matches_text"], wrong["matches_text"]) == (True, False)
    assert {(word["status"], word["start"]) for word in wrong["words"]} == {("skipped", None)}
    assert right["words"][-1]["phones"][0]["phone"] == "ʃ"


def test_a_word_that_was_said_otherwise_is_aligned_with_the_least_confidence(reader, say):
    words = read(reader, say(TEXT.replace("JANE", "JOAN"))[0], TEXT, "align").words
    phones = [phone for word in words for phone in word.phones]
    assert min(words, key=lambda word: word.confidence) is words[0]
    assert min(phones, key=lambda phone: phone.confidence) is words[0].phones[1]
    assert 0 <= words[0].phones[1].confidence < 0.5 < np.median([p.confidence for p in phones]) <= 1


def test_an_unsure_model_aligns_the_words_that_a_second_one_heard(reader, say):
    def framed(*phrases):
        return frame_recording(reader.frame(say(TEXT)[0], "").model, say(*phrases)[0], "")

    reference, asked = reader.vocabulary.reference(f"{TEXT} SEVEN ONE TWO", ""), []

    def second_opinion(recording):
        asked.append(recording)
        return framed("JANE WASHED THIS YOUNG")

    def timed(*arguments):
        return sum(w.start is not None for w in align_recording(framed(TEXT), *arguments).words)

    assert (timed(reference), timed(reference, second_opinion)) == (6, 4)
    timed(reader.vocabulary.reference(TEXT, ""), second_opinion)
    assert len(asked) == 1
