import itertools

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import childasr
from childasr.alignment import following
from childasr.alignment.following import longest_rise
from childasr.corpus.demo import SyntheticAudio, Voice
from childasr.errors import InputError
from tests.reading.readings import TEXT, offsets, read, sentences


def test_nine_boundaries_in_ten_lie_near_the_truth(reader, demo):
    errors, of_phones = [], []
    for utterance in demo.test[::3]:
        words = read(reader, utterance.audio.load(16000), " ".join(utterance.words), "align").words
        errors += [offsets(words, [span[1:] for span in utterance.audio.word_spans]).ravel()]
        phones, truth = [p for word in words for p in word.phones], utterance.audio.phone_spans
        if len(phones) == len(truth):
            of_phones += [offsets(phones, [span[1:] for span in truth]).ravel()]
        for word in words:
            assert (word.start, word.end) == (word.phones[0].start, word.phones[-1].end)
            assert all(a.start < a.end == b.start for a, b in itertools.pairwise(word.phones))
    assert np.mean(np.concatenate(errors) <= 0.03) >= 0.9
    assert np.mean(np.concatenate(of_phones) <= 0.02) >= 0.9


def test_a_good_reading_has_no_miscue_and_its_true_rate(reader, say):
    waveform, spans = say("JANE WASHED", "THIS YOUNG GOLD SHIP")
    assessment = read(reader, waveform, TEXT)
    assert {word.status for word in assessment.words} == {"correct"}
    assert not assessment.insertions
    minutes = (spans[-1][1] - spans[0][0]) / 60
    assert assessment.words_correct_per_minute == pytest.approx(6 / minutes, rel=0.03)
    assert (spans[1][1], spans[2][0]) in [
        pytest.approx((p.start, p.end), abs=0.05) for p in assessment.pauses
    ]


@pytest.mark.parametrize(
    ("said", "skipped", "inserted"),
    [
        (["JANE WASHED THIS GOLD SHIP"], [3], []),
        (["THIS YOUNG GOLD SHIP"], [0, 1], []),
        (["JANE WASHED THIS"], [3, 4, 5], []),
        (["JANE", "SHIP"], [1, 2, 3, 4], []),
        (["JANE WASHED WASHED THIS YOUNG GOLD SHIP"], [], [(1, "repetition")]),
        (
            ["JANE WASHED THIS", "WASHED THIS YOUNG GOLD SHIP"],
            [],
            [(1, "repetition"), (2, "repetition")],
        ),
        (["JANE WASHED SEVEN THIS YOUNG GOLD SHIP"], [], [(2, "other")]),
    ],
)
def test_miscues_are_marked_and_the_neighbours_keep_their_times(
    reader, say, said, skipped, inserted
):
    waveform, spans = say(*said)
    assessment = read(reader, waveform, TEXT)
    assert [i for i, word in enumerate(assessment.words) if word.status == "skipped"] == skipped
    assert [insertion.kind for insertion in assessment.insertions] == [kind for _, kind in inserted]
    for word in (assessment.words[i] for i in skipped):
        assert (word.start, word.end, word.score) == (None, None, 0)
        assert {(phone.start, phone.score) for phone in word.phones} == {(None, 0)}
    kept = [span for i, span in enumerate(spans) if i not in dict(inserted)]
    assert offsets([word for word in assessment.words if word.start], kept).max() < 0.08
    whole = read(reader, say(TEXT)[0], TEXT)
    assert assessment.score < 0.9 * whole.score or not skipped


def test_swapped_words_are_marked(reader, say):
    waveform, spans = say("JANE WASHED THIS GOLD YOUNG SHIP")
    assessment = read(reader, waveform, TEXT)
    assert "skipped" in (assessment.words[3].status, assessment.words[4].status)
    assert assessment.insertions
    assert (
        offsets([*assessment.words[:3], assessment.words[5]], [*spans[:3], spans[5]]).max() < 0.08
    )


def test_a_false_start_is_told_from_its_word(reader, say):
    start = SyntheticAudio(("wa",), (("W", "AA"),), Voice()).load(16000)
    (before, _), (after, spans) = say("JANE"), say("WASHED THIS YOUNG GOLD SHIP")
    assessment = read(reader, torch.cat([before, start, after]), TEXT)
    assert [(insertion.kind, insertion.text) for insertion in assessment.insertions] == [
        ("false_start", "WASHED")
    ]
    assert assessment.words[1].start == pytest.approx(
        (len(before) + len(start)) / 16000 + spans[0][0], abs=0.05
    )


def test_the_phone_that_was_said_wrongly_scores_lowest(reader, say):
    assessment = read(reader, say("JOAN WASHED THIS YOUNG GOLD SHIP")[0], TEXT)
    phones = [phone for word in assessment.words for phone in word.phones]
    assert min(phones, key=lambda phone: phone.score) is assessment.words[0].phones[1]
    assert min(assessment.words, key=lambda word: word.score) is assessment.words[0]


@pytest.mark.parametrize("verb", ["align", "assess"])
def test_one_sentence_is_found_in_a_minute_of_other_talk(reader, say, verb):
    talk = sentences(20)
    waveform, spans = say(*talk[:12], TEXT, *talk[12:])
    first = len(" ".join(talk[:12]).split())
    assert offsets(read(reader, waveform, TEXT, verb).words, spans[first : first + 6]).max() < 0.08


def test_a_chapter_is_searched_in_bounded_pieces_despite_a_skipped_page_and_talk(
    adapting, say, monkeypatch, caplog
):
    lines, sizes, search = sentences(50), [], following.viterbi
    monkeypatch.setattr(following, "_MOST_CELLS", 6_000_000)
    monkeypatch.setattr(
        following,
        "viterbi",
        lambda e, g: sizes.append(e.shape[1] * g.columns.shape[1]) or search(e, g),
    )
    talk = ["ONE TWO THREE FOUR", "NINE EIGHT SEVEN SIX"] * 2
    waveform, spans = say(*lines[:15], *talk, *lines[15:25], *lines[35:])
    words = childasr.align(waveform, "\n".join(lines), sample_rate=16000, model=adapting).words
    a, b, c = (len(" ".join(lines[:n]).split()) for n in (15, 25, 35))
    assert np.mean([word.start is None for word in words[b:c]]) > 0.9
    assert "words were not found" in caplog.text
    pairs = zip(words[:b] + words[c:], spans[:a] + spans[a + 16 :], strict=True)
    assert np.mean([abs((word.start or -1) - start) < 0.08 for word, (start, _) in pairs]) > 0.97
    assert max(sizes) < 6_000_000


def test_silence_has_no_words(reader):
    assessment = read(reader, torch.zeros(32000), TEXT)
    assert ({word.status for word in assessment.words}, assessment.score) == ({"skipped"}, 0)
    with pytest.raises(InputError, match=r"child\.wav: the text is nowhere"):
        read(reader, torch.zeros(32000), TEXT, "align")


@settings(derandomize=True, database=None)
@given(st.lists(st.integers(0, 5), max_size=7))
def test_the_longest_rise_agrees_with_enumeration(values):
    def rises(places):
        return all(a < b and values[a] < values[b] for a, b in itertools.pairwise(places))

    every = (p for n in range(8) for p in itertools.combinations(range(len(values)), n))
    assert rises(longest_rise(values))
    assert len(longest_rise(values)) == max(map(len, filter(rises, every)))


def test_a_chapter_may_be_one_sentence_over_and_over(reader, say, monkeypatch):
    monkeypatch.setattr(following, "_MOST_CELLS", 6_000_000)
    waveform, spans = say(TEXT)
    words = read(reader, waveform.repeat(80), " ".join([TEXT] * 80), "align").words
    starts = np.arange(80)[:, None, None] * len(waveform) / 16000
    assert offsets(words, (starts + spans).reshape(-1, 2)).max() < 0.08
