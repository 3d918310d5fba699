import os

import numpy as np
import parselmouth
import pytest
import torch
from parselmouth.praat import call

from childasr.corpus.demo import Voice, speak
from childasr.corpus.speechocean import load_speechocean
from childasr.errors import SettingError
from childasr.frontend import Frontend
from childasr.frontend.pitch import pitch_marks, track_pitch
from childasr.frontend.psola import stretch

RATE = 16000
SENTENCE = "SHE FOUND THE RED KITE"


def sound(waveform):
    return parselmouth.Sound(waveform.double().numpy(), RATE)


def praat_pitch(waveform):
    frequencies = sound(waveform).to_pitch(0.01, 75, 700).selected_array["frequency"]
    return np.median(frequencies[frequencies > 0])


def praat_stretch(waveform, factor):
    longer = call(sound(waveform), "Lengthen (overlap-add)", 75, 700, factor)
    return torch.from_numpy(longer.values[0]).float()


def vowel(pitch_hz):
    """A second of harmonics under one formant, with a period of no whole number of samples."""
    harmonics = torch.arange(1, int(7000 / pitch_hz))[:, None] * pitch_hz
    waves = torch.cos(2 * torch.pi * harmonics.double() * torch.arange(RATE) / RATE)
    return (waves / (1 + ((harmonics - 1100) / 400) ** 2)).sum(dim=0).float()


@pytest.mark.parametrize("pitch_hz", [83, 217, 391, 597])
def test_marks_fall_once_in_every_period(pitch_hz):
    assert track_pitch(vowel(pitch_hz), RATE).median() == pytest.approx(pitch_hz, rel=0.005)
    marks = pitch_marks(vowel(pitch_hz), RATE)
    assert marks.voiced.sum() == pytest.approx(pitch_hz, rel=0.03)
    assert np.abs(np.diff(marks.places[marks.voiced])[2:-2] - RATE / pitch_hz).max() < 1.01


@pytest.mark.parametrize("factor", [0.7, 1.18, 2.0])
@pytest.mark.parametrize("pitch_hz", [110, 300, 540])
def test_the_duration_changes_and_the_pitch_does_not(pitch_hz, factor):
    said = speak(SENTENCE, Voice(warp_factor=1.2, pitch_hz=pitch_hz)).audio.load(RATE)
    stretched = stretch(said, RATE, factor)
    assert len(stretched) == round(factor * len(said))
    assert praat_pitch(stretched) == pytest.approx(praat_pitch(said), rel=0.02)


def test_the_result_is_praats_and_not_a_resampling():
    said = speak(SENTENCE, Voice(pitch_hz=260)).audio.load(RATE)
    theirs = praat_stretch(said, 0.7)
    resampled = torch.nn.functional.interpolate(said[None, None], len(theirs), mode="linear")[0, 0]
    features, _ = Frontend(deltas=0)([theirs, stretch(said, RATE, 0.7), resampled])
    ours, wrong = ((features[0] - other).norm(dim=1).mean() for other in features[1:])
    assert ours < 0.5 * wrong


def test_lengthened_noise_keeps_its_level_and_gains_no_pitch():
    noise = torch.randn(RATE, generator=torch.Generator().manual_seed(0))
    longer = stretch(noise, RATE, 2.0)
    assert 0.8 < longer.std() < 1.05
    assert (sound(longer).to_pitch(0.01, 75, 700).selected_array["frequency"] > 0).mean() < 0.02


@pytest.mark.parametrize("samples", [0, 1, 2, 100, 5000])
def test_silence_of_any_length_stays_silence(samples):
    assert torch.equal(stretch(torch.zeros(samples), RATE, 0.7), torch.zeros(round(0.7 * samples)))


def test_an_absurd_factor_is_refused():
    with pytest.raises(SettingError, match="duration factor is 0"):
        stretch(torch.zeros(100), RATE, 0)


@pytest.mark.skipif("CHILDASR_CORPUS" not in os.environ, reason="needs speechocean762")
@pytest.mark.parametrize("factor", [0.7, 1.18])
def test_real_children_keep_their_pitch(factor):
    children = [u for u in load_speechocean(os.environ["CHILDASR_CORPUS"]).dev if u.is_child]
    for utterance in children[::20]:
        said = utterance.audio.load(RATE)
        stretched = stretch(said, RATE, factor)
        assert praat_pitch(stretched) == pytest.approx(praat_pitch(said), rel=0.03), utterance.id
