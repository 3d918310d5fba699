from dataclasses import replace
from random import Random

import numpy as np
import pytest
import torch

from childasr.acoustic.calibration import Calibration
from childasr.corpus.utterance import Rating, WordRating
from childasr.experiment.assessment import AssessReadings
from childasr.experiment.study import Statistic, measures
from childasr.recognizer import Recognizer
from childasr.training.assessment import calibration
from childasr.training.assessment.calibration import Calibrate


def rated(utterance):
    """A synthetic expert: now and then asks for another vowel than was said, hates every S,
    and takes speed for fluency."""
    random, words = Random(utterance.id), []
    for said in utterance.audio.pronunciations:
        wanted = tuple("UW" if p[0] in "AE" and random.random() < 0.3 else p for p in said)
        marks = tuple(
            0.0 if a != b else 0.6 if a == "S" else 2.0 for a, b in zip(said, wanted, strict=True)
        )
        words.append(WordRating(5 * min(marks), wanted, marks))
    total = float(np.mean([word.accuracy for word in words]))
    spans = utterance.audio.phone_spans
    tempo = 0.6 * len(spans) / (spans[-1].end - spans[0].start)
    return replace(utterance, rating=Rating(total, tempo, tuple(words), prosody=total))


def test_calibration_learns_an_experts_ways_and_survives_saving(
    adult_model, demo, demo_adults, workspace, tmp_path, monkeypatch
):
    monkeypatch.setattr(calibration, "_LEAST_MISREADINGS", 50)
    monkeypatch.setattr(calibration, "_STEPS", 100)
    plain, study = Recognizer(adult_model), AssessReadings()
    stage = Calibrate(folds=2, epochs=60, learning_rate=0.02)
    stage(plain, [*map(rated, demo_adults[::2])], workspace).save(tmp_path / "model")
    unseen = [rated(utterance) for utterance in demo.test if utterance.is_adult][::3]
    before, after = (
        {
            m.name: m
            for m in measures("s", "test", study, unseen, study.observe(system, unseen))
            if m.group == "all"
        }
        for system in (plain, Recognizer.load(tmp_path / "model"))
    )
    assert max(before["phone_correlation"].value, 0.8) < after["phone_correlation"].value
    assert after["word_correlation"].value > 0.75
    assert after["fluency_correlation"].value > 0.6
    assert "fluency_correlation" not in before
    assert Recognizer.load(tmp_path / "model").model.calibration.detector
    assert after["misread_word_marked"].value > 80
    assert after["added_word_skipped"].value > 80 > 5 > after["good_word_skipped"].value
    assert after["phone_correlation"].count == sum(len(utterance.phones) for utterance in unseen)


def test_an_embedding_keeps_what_varies_within_a_phone_and_is_the_same_when_assessing():
    torch.manual_seed(0)
    phones, quality = torch.arange(200) % 3, torch.randn(200)
    encoded = 0.01 * torch.randn(200, 6)
    encoded[:, 0] += 10 * phones
    encoded[:, 4] += quality
    unused = dict.fromkeys(calibration.Marked._fields)
    reading = unused | {"measures": torch.zeros(200, 0), "phone_numbers": phones}
    projection, (embedded,) = calibration._embedded(
        [calibration.Marked(**reading | {"encoded": encoded.clone()})], phones=3, size=1
    )
    assert abs(np.corrcoef(embedded.measures[:, 0], quality)[0, 1]) > 0.95
    scorer = Calibration.untrained(embedded.measures, units=2, seed=0)
    scorer.projection = projection
    assessed = scorer.embed(encoded) - projection[-3:][phones]
    assert torch.allclose(assessed, embedded.measures, atol=0.01)


def test_without_ratings_the_model_stays_as_it_is(adapting, demo_adults, workspace, caplog):
    assert Calibrate()(adapting, demo_adults, workspace) is adapting
    assert "scores.json" in caplog.text


def test_the_correlation_of_sums_is_pearsons():
    pairs = np.random.default_rng(0).normal(size=(30, 2)) @ [[1, 0.5], [0, 1]] + 3
    one, other = Statistic.correlation(pairs[:7]), Statistic.correlation(pairs[7:])
    assert one.value(one.sums + other.sums) == pytest.approx(np.corrcoef(pairs.T)[0, 1])
