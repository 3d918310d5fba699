"""The shipped live model, on synthetic speech."""

import numpy as np
import pytest
import soxr
import torch

import childasr
from childasr.corpus.demo import Voice, speak
from childasr.live import tracking

RATE, CHILD = 16000, Voice(1.15, 250)
FIRST, SECOND, THIRD = "SEVEN FOUR ZERO", "THREE SIX FIVE", "TWO EIGHT ONE"
TEXT = f"{FIRST} {SECOND} {THIRD}"


def said(*phrases):
    """Each is a text, or seconds of quiet. Also gives the words' spans."""
    waveforms, spans = [], []
    for seed, phrase in enumerate([*phrases, 1.0]):
        offset = sum(map(len, waveforms)) / RATE
        if isinstance(phrase, float):
            quiet = waveforms[0][:800]
            waveforms.append(torch.cat([quiet, quiet.flip(0)]).repeat(round(10 * phrase)))
            continue
        audio = speak(phrase, CHILD, seed=seed).audio
        waveforms.append(audio.load(RATE))
        spans += [(offset + span.start, offset + span.end) for span in audio.word_spans]
    return torch.cat(waveforms), spans


def follow(waveform, text=TEXT, size=1600):
    """The follower, and each event with the time at which it came."""
    follower, events = childasr.Follower(text, sample_rate=RATE), []
    for number, chunk in enumerate(waveform.split(size), start=1):
        events += [(event, number * size / RATE) for event in follower.feed(chunk)]
    return follower, events


def test_each_word_is_settled_once_in_order_soon_after_it_ends():
    waveform, spans = said(FIRST, SECOND, THIRD)
    follower, events = follow(waveform)
    assert [(event.index, event.text) for event, _ in events] == list(enumerate(TEXT.split()))
    assert np.abs(np.array([(e.start, e.end) for e, _ in events]) - spans).max() < 0.15
    delays = [when - end for (_, when), (_, end) in zip(events, spans, strict=True)]
    assert min(delays) > 0 and np.median(delays) < 0.45
    assert follower.flush() == []
    assert follower.finish() == childasr.assess(
        waveform, TEXT, sample_rate=RATE, model="neural_small"
    )
    with pytest.raises(childasr.SettingError, match="finished"):
        follower.feed(waveform)


@pytest.mark.parametrize(
    ("phrases", "skipped"),
    [
        ((FIRST, THIRD), [3, 4, 5]),
        ((FIRST, "FOUR ZERO", SECOND, SECOND, THIRD), []),
        ((FIRST, 12.0, SECOND, THIRD), []),
        ((FIRST, "JANE WASHED THIS YOUNG GOLD SHIP", SECOND, THIRD), []),
    ],
    ids=["skip", "repetitions", "long pause", "other talk"],
)
def test_the_place_is_kept(phrases, skipped):
    waveform, spans = said(*phrases)
    events = [event for event, _ in follow(waveform)[1]]
    assert [event.index for event in events] == list(range(9))
    assert [event.index for event in events if event.status == "skipped"] == skipped
    assert events[6].start == pytest.approx(spans[-3][0], abs=0.15)


def test_the_position_goes_back_with_the_reader_and_a_stall_is_timed():
    waveform, spans = said(FIRST, SECOND, FIRST, 4.0)
    follower, places = childasr.Follower(TEXT), []
    for chunk in waveform.split(1600):
        follower.feed(chunk)
        places.append(follower.position)
    assert (max(places), places[round(10 * spans[7][1]) + 3] <= 2, places[-1]) == (6, True, 3)
    assert follower.stuck == pytest.approx(len(waveform) / RATE - spans[-1][1], abs=0.5)


@pytest.mark.parametrize("then", [SECOND, "SIX FIVE"], ids=["said again", "gone on"])
def test_a_told_word_earns_no_credit_and_the_reading_goes_on(then):
    follower, events = follow(said(FIRST)[0])
    follower.tell(3)
    assert (follower.position, follower.stuck) == (4, 0)
    events = [event for event, _ in events] + follower.feed(said(then, THIRD)[0])
    for words in events, follower.finish().words:
        assert [word.miscue for word in words] == [None] * 3 + ["told"] + [None] * 5
        assert words[3].status != "correct"


def test_a_much_louder_voice_does_not_hide_the_reader():
    parts = said(FIRST)[0], 30 * said("JANE WASHED")[0][:-12000], said(SECOND, THIRD)[0]
    events = follow(torch.cat(parts))[1]
    assert [event.status for event, _ in events] == ["correct"] * 9


def test_another_text_lights_nothing():
    assert not follow(said(FIRST, SECOND, THIRD)[0], "Jane washed this young gold ship today.")[1]


def test_a_reader_who_leaps_far_ahead_is_found_again():
    left_out = " Jane washed this young gold ship." * 4
    events = follow(said(FIRST, SECOND, THIRD)[0], f"{FIRST}{left_out} {SECOND} {THIRD}")[1]
    assert [event.status == "skipped" for event, _ in events] == [0] * 3 + [1] * 24 + [0] * 6


def test_a_replaced_word_is_marked_and_the_unread_rest_comes_with_the_flush():
    follower, events = follow(said(FIRST, SECOND)[0], TEXT.replace("SIX", "GOLD"))
    assert [event.status != "correct" for event, _ in events][3:] == [False, True, False]
    assert [(event.index, event.reached) for event in follower.flush()] == [
        (index, False) for index in (6, 7, 8)
    ]


def test_a_misread_last_word_is_marked_with_no_word_after_it():
    events = follow(said(FIRST, SECOND)[0], f"{FIRST} THREE SIX WASHED")[1]
    assert [(event.index, event.status) for event, _ in events][5:] == [(5, "mispronounced")]


@pytest.mark.parametrize("form", ["whole", "odd bytes", "48 kHz stereo"])
def test_chunks_may_have_any_length_type_and_rate(form):
    waveform, spans = said(FIRST)
    samples, rate = waveform.numpy(), RATE
    if form == "odd bytes":
        content = (samples / abs(samples).max() * 30000).astype("<i2").tobytes()
        chunks = [content[start : start + 333] for start in range(0, len(content), 333)]
    elif form == "whole":
        chunks = [samples[:0], samples]
    else:
        rate, samples = 48000, soxr.resample(samples, RATE, 48000)
        chunks = np.array_split(np.stack([samples, samples], axis=1), 50)
    follower = childasr.Follower(FIRST, rate)
    events = [event for chunk in chunks for event in follower.feed(chunk)]
    assert np.abs(np.array([(e.start, e.end) for e in events]) - spans).max() < 0.15


def test_the_search_stays_small_however_long_the_reading_and_the_text(monkeypatch):
    sizes, search = [], tracking.forward
    monkeypatch.setattr(
        tracking, "forward", lambda e, g: sizes.append(g.columns.numel()) or search(e, g)
    )
    monkeypatch.setattr(tracking, "_STRIDE", 9)
    for name in "_BEHIND", "_AHEAD":
        monkeypatch.setattr(tracking, name, 18)
    waveform = said(FIRST, SECOND, THIRD)[0].repeat(6)
    assert len(follow(waveform, " ".join([TEXT] * 100))[1]) == 6 * 9
    assert len(set(sizes)) == 1


def test_what_cannot_be_followed_is_refused_and_no_audio_earns_nothing():
    with pytest.raises(childasr.SettingError, match="neural_small"):
        childasr.Follower(TEXT, model="english")
    with pytest.raises(childasr.InputError, match="NaN"):
        childasr.Follower(TEXT).feed(np.array([np.nan]))
    assert childasr.Follower(TEXT).finish().matches_text is False


def test_live_transcription_gives_partial_results_that_add_up_to_the_whole(tmp_path):
    (digits := tmp_path / "digits.txt").write_text(TEXT)
    waveform, _ = said(FIRST, SECOND, THIRD)
    transcriber = childasr.LiveTranscriber(RATE, vocabulary=digits)
    partials = [transcriber.feed(chunk) for chunk in waveform.split(1600)]
    so_far = [word for partial in partials for word in partial.settled]
    assert len(so_far) >= 6 and any(partial.pending for partial in partials[:15])
    assert transcriber.finish().words[: len(so_far)] == tuple(so_far)
    whole = childasr.transcribe(waveform, sample_rate=RATE, model="neural_small", vocabulary=digits)
    assert transcriber.finish().text == whole.text == TEXT.lower()
    assert transcriber.finish().words[-1].role == whole.words[-1].role is not None
