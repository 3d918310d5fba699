"""The shipped live model, on synthetic speech."""

import numpy as np
import pytest
import soxr
import torch

import childasr
from childasr.alignment.following import ReadingSearch
from childasr.corpus.demo import Voice, speak
from childasr.live.tracking import Tracker

RATE, CHILD, MAN = 16000, Voice(1.15, 250), Voice(0.95, 95)
FIRST, SECOND, THIRD = "SEVEN FOUR ZERO", "THREE SIX FIVE", "TWO EIGHT ONE"
TEXT = f"{FIRST} {SECOND} {THIRD}"


def said(*phrases):
    """Each is a text, a text with its voice, or seconds of quiet. Also gives the words' spans."""
    waveforms, spans = [], []
    for seed, phrase in enumerate([*phrases, 1.0]):
        offset = sum(map(len, waveforms)) / RATE
        if isinstance(phrase, float):
            quiet = waveforms[0][:800]
            waveforms.append(torch.cat([quiet, quiet.flip(0)]).repeat(round(10 * phrase)))
            continue
        text, voice = (phrase, CHILD) if isinstance(phrase, str) else phrase
        audio = speak(text, voice, seed=seed).audio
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


def test_a_mans_prompt_lights_nothing_until_the_child_says_it():
    waveform, spans = said(FIRST, ("THREE SIX", MAN), SECOND, THIRD)
    events = [event for event, _ in follow(waveform)[1]]
    assert events[3].start == pytest.approx(spans[5][0], abs=0.15)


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
    frames, attempts = [], ReadingSearch.attempts

    def counted(search, evidence, **places):
        frames.append(len(evidence.fits) * len(search._graph.columns[0]))
        return attempts(search, evidence, **places)

    monkeypatch.setattr(ReadingSearch, "attempts", counted)
    model = childasr.load("neural_small").model
    scores = model.log_emissions(said(FIRST, SECOND, THIRD)[0])
    tracker, largest = Tracker(model, model.variants(TEXT.lower().split() * 500)), []
    for _ in range(6):
        for chunk in scores.split(5):
            if found := tracker.advance(chunk):
                tracker.accept(found)
        largest.append(max(frames))
    assert tracker.next_word == 6 * 9
    assert largest[-1] == largest[1]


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
