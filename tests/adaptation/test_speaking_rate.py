from dataclasses import replace
from statistics import mean

import numpy as np
import pytest
import torch

from childasr.adaptation.duration import BestDuration, SpeakerDuration, stretched
from childasr.adaptation.fmllr import Fmllr
from childasr.adaptation.frame_period import PeriodByLikelihood, PeriodByRate, PeriodLocal
from childasr.adaptation.speaking_rate import DurationStatistics
from childasr.alignment import align
from childasr.corpus.demo import speak
from childasr.errors import SettingError
from childasr.frontend import FactorGrid, Pace
from childasr.language.lexicon import Lexicon, is_vowel
from childasr.recognizer import Recognizer
from childasr.search.grammar import Grammar
from childasr.training.gaussian.background import TrainBackground
from tests.recognition import errors_of

PERIOD_STEPS = [PeriodByRate(), PeriodByLikelihood(), PeriodLocal()]


def name(step):
    return type(step).__name__


@pytest.fixture(scope="module")
def model(adult_model, demo_adults, workspace):
    return TrainBackground(iterations=3)(Recognizer(adult_model), demo_adults, workspace).model


@pytest.fixture(scope="module")
def at_tempo(demo):
    adults = [utterance for utterance in demo.test if utterance.is_adult]

    def at_tempo(tempo, every=6):
        return [
            speak(u.words, replace(u.audio.voice, tempo=tempo), seed=i)
            for i, u in enumerate(adults[::every])
        ]

    return at_tempo


def loaded(utterances):
    return [utterance.audio.load(16000) for utterance in utterances]


def test_the_models_counts_give_the_training_speechs_true_rate(model, demo_adults):
    phones = [span for utterance in demo_adults for span in utterance.audio.phone_spans]
    truth = sum(is_vowel(p.label) for p in phones) / sum(p.end - p.start for p in phones)
    assert DurationStatistics.of(model).syllables_per_second == pytest.approx(truth, rel=0.06)


@pytest.mark.parametrize("step", PERIOD_STEPS, ids=name)
@pytest.mark.parametrize("tempo", [0.77, 1.0, 1.3])
def test_the_period_follows_the_tempo(model, at_tempo, step, tempo):
    adapted = Recognizer(model, (step,)).adapt(loaded(at_tempo(tempo)))
    periods = [mean(m.frontend.pace.periods) for m in adapted]
    assert mean(periods) == pytest.approx(0.01 / tempo, rel=0.13)


@pytest.mark.parametrize("step", [*PERIOD_STEPS, SpeakerDuration(), Fmllr()], ids=name)
@pytest.mark.parametrize("entries", ["phones", "lower case"])
def test_a_first_pass_serves_whatever_the_grammar_spells(model, at_tempo, step, entries):
    lower = Lexicon({word.lower(): known for word, known in model.lexicon.entries.items()})
    grammar = Grammar.word_loop(lower, lower.words)
    if entries == "phones":
        grammar = Grammar.phone_loop(model.lexicon.phones)
    recognizer = Recognizer(replace(model, grammar=grammar), (step,))
    frontend = recognizer.adapt(loaded(at_tempo(0.75)[:2]))[0].frontend
    if isinstance(step, Fmllr):
        assert frontend.affine is not None
    else:
        period = mean(frontend.pace.periods) if frontend.pace else 0.01 / frontend.duration_factor
        assert period == pytest.approx(0.01 / 0.75, rel=0.15)


@pytest.mark.parametrize("tempo", [0.75, 0.9, 1.1])
def test_the_duration_factor_follows_the_tempo(model, at_tempo, tempo):
    adapted = SpeakerDuration(strength=1)(model, loaded(at_tempo(tempo)))
    assert adapted.frontend.duration_factor == pytest.approx(tempo, rel=0.07)


@pytest.mark.parametrize(
    "step",
    [
        PeriodByRate(longest=0.025),
        PeriodByLikelihood(periods=FactorGrid(0.01, 0.025, 6)),
        PeriodLocal(longest=0.025, strength=1),
        SpeakerDuration(lowest=0.4, strength=1),
    ],
    ids=name,
)
def test_most_of_the_errors_that_slowing_caused_are_removed(model, at_tempo, step):
    def errors(steps, tempo):
        return errors_of(Recognizer(model, steps), at_tempo(tempo, every=2))

    usual, slowed, normalised = errors((), 1.0), errors((), 0.4), errors((step,), 0.4)
    assert slowed >= usual + 10
    assert normalised - usual < (slowed - usual) / 2


@pytest.mark.parametrize("step", PERIOD_STEPS, ids=name)
def test_the_period_changes_where_the_tempo_does(model, at_tempo, step):
    slow, fast = at_tempo(0.72)[0], at_tempo(1.25)[0]
    waveform = torch.cat(loaded([slow, fast]))
    pace = step(model, [waveform], [slow.words + fast.words]).frontend.pace
    periods, first = (
        np.array(pace.periods),
        np.searchsorted(pace.changes, slow.audio.duration - 0.3),
    )
    assert periods[: first + 1].mean() > 1.3 * periods[first + 1 :].mean()


@pytest.mark.parametrize(
    "change",
    [
        {"pace": Pace((0.014, 0.011), (1.0,))},
        {"duration_factor": 0.7},
        {"pace": Pace((0.008, 0.012), (1.0,)), "duration_factor": 0.8},
    ],
    ids=["pace", "psola", "both"],
)
def test_times_refer_to_the_original_recording(model, at_tempo, change):
    changed, misses = replace(model, frontend=replace(model.frontend, **change)), []
    for utterance in at_tempo(0.75):
        aligned = align(changed, utterance.audio.load(16000), utterance.words).words
        for word, true in zip(aligned, utterance.audio.word_spans, strict=True):
            misses += [abs(word.start - true.start), abs(word.end - true.end)]
    assert np.median(misses) < 0.025
    assert np.quantile(misses, 0.9) < 0.07


def test_the_oracle_speeds_up_slow_speech_only_when_it_has_the_words(model, at_tempo):
    said, step = at_tempo(0.4), BestDuration(grid=FactorGrid(0.4, 1.2, 3))
    known = [utterance.words for utterance in said]
    assert step(model, loaded(said), known).frontend.duration_factor < 1
    assert step(model, loaded(said)) is model


@pytest.mark.parametrize("step", [*PERIOD_STEPS, SpeakerDuration()], ids=name)
def test_nothing_changes_for_silence_or_words_that_cannot_be_aligned(model, at_tempo, step):
    assert step(model, [torch.zeros(16000)]) is model
    assert step(model, [torch.zeros(10)], [["SHE"]]) is model
    assert step(model, loaded(at_tempo(1.0)[:1]), [["ZYZZYVA"]]) is model


def test_a_saved_recognizer_keeps_its_steps_and_its_factor(model, at_tempo, tmp_path):
    recognizer = Recognizer(stretched(model, 0.9), (SpeakerDuration(), *PERIOD_STEPS[::-1]))
    recognizer.save(tmp_path / "model")
    again, waveforms = Recognizer.load(tmp_path / "model"), loaded(at_tempo(0.8)[:1])
    assert again.model.frontend.duration_factor == 0.9
    assert again.adapt(waveforms)[0].frontend.pace == recognizer.adapt(waveforms)[0].frontend.pace


def test_only_a_period_can_vary_by_stretch(model):
    with pytest.raises(SettingError, match="SpeakerDuration cannot vary by stretch"):
        Recognizer(model, (SpeakerDuration(scope="stretch"),))
