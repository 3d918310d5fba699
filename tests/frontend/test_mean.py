"""The mean's prior, and the running mean."""

from dataclasses import replace

import pytest
import torch

from childasr.errors import SettingError
from childasr.frontend import Frontend, Spectra
from childasr.training.data.extraction import with_prior_mean

PLAIN = Frontend(filters=24, cepstra=0, deltas=0)


def tone(hertz, seconds):
    return torch.sin(torch.arange(round(16000 * seconds)) * (2 * torch.pi * hertz / 16000))


@pytest.mark.parametrize("memory", [None, 5.0])
def test_a_short_sound_keeps_its_spectrum_and_a_long_one_is_taken_for_the_channel(demo, memory):
    def apart(frontend, seconds):
        low, high = frontend([tone(400, seconds), tone(2000, seconds)])[0][:, -1]
        return (low - high).norm()

    plain = replace(PLAIN, memory=memory)
    primed = with_prior_mean(replace(plain, prior_seconds=1.0), demo.train[:10])
    assert apart(plain, 0.3) < 0.05 * apart(primed, 0.3)
    assert apart(primed, 10) < 0.3 * apart(primed, 0.3)


def test_the_prior_is_the_average_of_the_speech(demo):
    primed = with_prior_mean(replace(PLAIN, prior_seconds=1000.0), demo.train[:1])
    speech = [demo.train[0].audio.load(16000)]
    torch.testing.assert_close(primed(speech)[0], PLAIN(speech)[0], atol=2e-3, rtol=0)


def test_a_running_mean_does_not_drift_in_a_long_recording_or_by_chunks():
    frontend = replace(PLAIN, memory=0.5)
    power = torch.rand(1, 100, 257, generator=torch.manual_seed(0)).repeat(1, 40, 1)
    whole, normaliser = frontend.normaliser()(Spectra(power, None, None)), frontend.normaliser()
    chunks = [normaliser(Spectra(chunk, None, None)) for chunk in power.split(7, dim=1)]
    torch.testing.assert_close(torch.cat(chunks, dim=1), whole, atol=1e-4, rtol=0)
    torch.testing.assert_close(whole[:, -100:], whole[:, 1000:1100], atol=1e-4, rtol=0)


def test_an_onset_stands_out_although_the_level_follows_it():
    noise = torch.randn(16000, generator=torch.manual_seed(0))
    features = replace(PLAIN, memory=5.0)([torch.cat([noise / 30, noise])])[0][0].mean(dim=1)
    assert features[101] - features[95] > 4  # 30 dB are 6.9.


def test_a_prior_of_another_size_is_refused():
    with pytest.raises(SettingError, match="prior_mean"):
        replace(PLAIN, prior_mean=(0.0,))
