"""Children who struggle, on synthetic speech."""

import pytest
import torch

from childasr.alignment.recording import FramedRecording
from childasr.results import mismatch
from tests.reading.readings import TEXT, read


def miscues(assessment):
    return [word.miscue for word in assessment.words]


def quiet(waveform, seconds):
    return waveform[:800].repeat(round(20 * seconds))


@pytest.fixture
def with_adult(reader, say, monkeypatch):
    """Assesses phrases, of which those in lower case are known to be an adult's."""

    def assess(*phrases):
        waveforms = [say(phrase.upper())[0] for phrase in phrases]
        odds = [
            torch.full([len(w)], 4.0 - 8 * p.islower())
            for w, p in zip(waveforms, phrases, strict=True)
        ]
        by_frame = property(lambda recording: torch.cat(odds)[::160][: len(recording.features)])
        monkeypatch.setattr(FramedRecording, "child_log_odds", by_frame)
        return read(reader, torch.cat(waveforms), TEXT)

    return assess


def test_a_word_with_a_pause_inside_is_one_correct_word(reader, say):
    waveform, spans = say(TEXT)
    before, after = waveform.tensor_split([round(8000 * sum(spans[1]))])
    word = read(reader, torch.cat([before, quiet(waveform, 0.6), after]), TEXT).words[1]
    assert word.status == "correct"
    assert (word.start, word.end) == pytest.approx((spans[1][0], spans[1][1] + 0.6), abs=0.08)


def test_other_words_at_the_very_end_are_reached_with_what_was_said(reader, say):
    words = read(reader, say("JANE WASHED THIS YOUNG SEVEN NINE")[0], TEXT).words
    assert [(w.reached, w.status, w.miscue) for w in words[4:]] == [
        (True, "mispronounced", "substitution")
    ] * 2
    assert words[5].said == ("N", "AY", "N")


def test_a_single_word_that_is_quite_another_is_a_result(reader, say):
    assessment = read(reader, say("SHIP")[0], "GOLD")
    assert (assessment.matches_text, assessment.words[0].said) == (True, ("SH", "IH", "P"))
    assert assessment.consonants_correct == 0


@pytest.mark.parametrize("then", ["GOLD SHIP", "YOUNG GOLD SHIP"], ids=["gone on", "said again"])
def test_a_word_that_an_adult_gave_is_told(with_adult, then):
    assessment = with_adult("JANE WASHED THIS", "young", then)
    assert miscues(assessment) == [None] * 3 + ["told"] + [None] * 2
    assert assessment.words[3].status != "correct"


def test_an_adult_who_reads_first_changes_nothing_and_a_lone_one_is_the_reader(with_adult):
    alone, after = with_adult("JANE WASHED THIS"), with_adult(TEXT.lower(), "JANE WASHED THIS")
    assert [word.reached for word in after.words] == [True] * 3 + [False] * 3
    assert after.words_correct_per_minute == pytest.approx(alone.words_correct_per_minute, rel=0.05)
    assert with_adult(TEXT.lower()).accuracy == 100


def test_a_reader_who_stalls_has_an_error_and_the_time_counts(reader, say):
    waveform, spans = say("JANE WASHED THIS YOUNG")
    assessment = read(reader, torch.cat([waveform, quiet(waveform, 4)]), TEXT)
    assert (miscues(assessment)[3:], assessment.accuracy) == ([None, "hesitation", None], 80)
    assert assessment.seconds == pytest.approx(assessment.duration - spans[0][0], abs=0.1)


def test_silence_is_not_called_another_text(reader, say):
    silent, other = (
        read(reader, w, TEXT) for w in (torch.zeros(32000), say("ONE TWO FOUR NINE")[0])
    )
    assert "nothing was heard" in mismatch("a", silent)
    assert "not a reading" in mismatch("a", other)


def test_a_weak_form_passes_in_a_sentence_and_not_in_a_list(reader):
    vocabulary = reader.vocabulary
    sentence, column = (
        vocabulary.with_weak_forms(vocabulary.reference(gap.join(["you", "and", "jane"]), ""))
        for gap in " \n"
    )
    assert ("AH", "N") in sentence.variants[1].keys() - column.variants[1].keys()
