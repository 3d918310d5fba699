import itertools
from dataclasses import replace

import pytest
import torch

import childasr
from childasr.alignment import align
from childasr.experiment.report import figures
from childasr.hmm import viterbi
from childasr.search.phone_graph import NO_WORD

TEXT = "JANE WASHED THIS YOUNG GOLD SHIP"


class ShorterFrames:
    scope = "speaker"

    def __call__(self, model, waveforms, known=None):
        return replace(model, frontend=replace(model.frontend, frame_period=0.008))


def spans(reading):
    return (
        [(word.text, word.start, word.end) for word in reading.words],
        [(p.phone, p.start, p.end) for word in reading.words for p in word.phones],
    )


@pytest.mark.parametrize("repeats", [1, 14], ids=["short", "cut at pauses"])
def test_every_caller_gets_the_same_times(repeats, adult_model, say):
    waveform, text = say(*[TEXT] * repeats)[0], " ".join([TEXT] * repeats)
    reading = childasr.align(
        waveform, text, sample_rate=16000, model=childasr.Recognizer(adult_model)
    )
    assert (reading.duration > 30) == (repeats > 1)
    assert align(adult_model, waveform, text.split()) == spans(reading)


def test_a_reports_plot_has_the_times_of_the_command(adapting, demo, monkeypatch):
    """Neither may use a step that recognises words, for which `ShorterFrames` stands in."""
    monkeypatch.setattr(figures, "alignment_plot", lambda *arguments: arguments[-1])
    utterance = demo.test[0]
    recognizer = replace(adapting, steps=(*adapting.steps, ShorterFrames()))
    tiers = figures.alignment("system", recognizer, [utterance])
    waveform, text = utterance.audio.load(16000), " ".join(utterance.words)
    reading = childasr.align(waveform, text, sample_rate=16000, model=recognizer)
    assert (tiers["words"], tiers["phones"]) == spans(reading)
    assert align(recognizer.adapt([waveform])[0], waveform, utterance.words) != spans(reading)


def test_a_transcription_has_the_times_of_its_alignment(adult_model, demo):
    options = {"sample_rate": 16000, "model": childasr.Recognizer(adult_model)}
    waveform = demo.test[0].audio.load(16000)
    reading = childasr.transcribe(waveform, **options)
    assert spans(reading) == spans(childasr.align(waveform, reading.text, **options))


def test_as_trained_the_phones_have_the_frames_that_training_counts(adult_model, say):
    waveform = say("JANE WASHED", "THIS YOUNG GOLD SHIP")[0]
    transcript, scores = adult_model.transcript(TEXT.split()), adult_model.log_emissions(waveform)
    with torch.no_grad():
        path = viterbi(scores[None], adult_model.transitions(transcript.graph)).states[0]
    times = adult_model.boundary_times(len(scores))
    expected = [
        (times[s.start], times[s.end]) for s in transcript.segments(path) if s.word != NO_WORD
    ]
    phones = align(adult_model, waveform, TEXT.split(), as_trained=True).phones
    assert [phone[1:] for phone in phones] == expected
    trimmed = align(adult_model, waveform, TEXT.split()).phones
    assert [phone[1:] for phone in trimmed] != expected
    assert all(a.end <= b.start for a, b in itertools.pairwise(trimmed))
