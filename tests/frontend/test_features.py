from dataclasses import replace

import kaldi_native_fbank
import numpy as np
import pytest
import torch
from scipy.signal import savgol_filter
from torch.testing import assert_close

from childasr.corpus.demo import Voice, speak
from childasr.errors import SettingError
from childasr.frontend import Frontend, LinearWarp, SplineWarp
from childasr.frontend.level import is_silent
from childasr.frontend.warps import triangular_filters

SENTENCE = "SHE FOUND THE RED KITE"


@pytest.fixture(scope="module")
def speech():
    return speak(SENTENCE, Voice()).audio.load(16000)


def kaldi_cepstra(speech, frontend):
    options = kaldi_native_fbank.MfccOptions()
    options.num_ceps, options.use_energy, options.cepstral_lifter = frontend.cepstra, False, 0
    frames, mel = options.frame_opts, options.mel_opts
    frames.frame_length_ms = 1000 * frontend.window
    frames.frame_shift_ms = 1000 * frontend.frame_period
    frames.window_type = {"hann": "hanning"}.get(frontend.window_shape, frontend.window_shape)
    frames.preemph_coeff, frames.dither = frontend.preemphasis, 0
    mel.num_bins = frontend.filters
    mel.low_freq, mel.high_freq = frontend.low_frequency, frontend.high_frequency or 0
    online = kaldi_native_fbank.OnlineMfcc(options)
    online.accept_waveform(16000, (32768 * speech).tolist())
    online.input_finished()
    cepstra = np.stack([online.get_frame(i) for i in range(online.num_frames_ready)])
    return cepstra - cepstra.mean(axis=0)


@pytest.mark.parametrize(
    "settings",
    [
        {"cepstra": 13, "low_frequency": 20.0},
        {"window": 0.028, "frame_period": 0.013, "filters": 20, "high_frequency": 7600.0},
        {"window_shape": "hann", "low_frequency": 200.0, "preemphasis": 0.0, "delta_reach": 3},
    ],
)
def test_unwarped_features_agree_with_kaldis(speech, settings):
    # No floor, and a mean over all frames, as Kaldi has them.
    frontend = Frontend(floor_db=200, speech_range_db=1000, deltas=2, **settings)
    orders = [kaldi_cepstra(speech, frontend)]
    for _ in range(2):  # A delta is the slope of the line fitted to the frames around.
        width = 2 * frontend.delta_reach + 1
        orders.append(savgol_filter(orders[-1], width, 1, deriv=1, axis=0, mode="nearest"))
    features, lengths = frontend([speech])
    assert lengths.tolist() == [len(orders[0])]
    assert_close(features[0], torch.from_numpy(np.hstack(orders)), atol=2e-3, rtol=0)


def test_each_utterance_of_a_batch_has_its_own_length_and_warp(speech):
    waveforms, factors = [speech, speech[:9000], speech[:100]], [1.3, 0.9, 1.0]
    together, lengths = Frontend().warped(LinearWarp(torch.tensor(factors)))(waveforms)
    assert lengths[2] == 0
    assert together.isfinite().all()
    for i in range(2):
        alone, _ = Frontend().warped(LinearWarp(factors[i]))([waveforms[i]])
        assert_close(together[i, : lengths[i]], alone[0], atol=1e-4, rtol=0)


def test_a_grid_of_warps_shares_one_spectrum(speech):
    spectra = Frontend().spectra([speech, speech[:9000]])
    grid = Frontend().warped(LinearWarp(torch.tensor([[1.0], [1.1], [1.2]]))).features(spectra)
    assert grid.shape[:2] == (3, 2)
    assert_close(grid[0], Frontend().features(spectra), atol=1e-4, rtol=0)
    assert_close(grid[2], Frontend().warped(LinearWarp(1.2)).features(spectra), atol=1e-4, rtol=0)


def test_a_factor_above_one_undoes_a_shorter_vocal_tract(speech):
    short = speak(SENTENCE, Voice(warp_factor=1.25)).audio.load(16000)
    factors = torch.arange(0.8, 1.5, 0.05)
    warped, _ = Frontend().warped(LinearWarp(factors[:, None]))([short])
    distances = (warped - Frontend()([speech])[0]).square().sum(dim=(1, 2, 3))
    assert factors[distances.argmin()] == pytest.approx(1.25, abs=0.01)


@pytest.mark.parametrize(
    ("warp", "values"), [(LinearWarp, [1.13]), (SplineWarp, [0.1, -0.2, 0.3, 0.0, -0.1])]
)
def test_features_are_differentiable_in_the_warp(speech, warp, values):
    spectra = Frontend().spectra([speech[8000:9500].double()])
    parameters = torch.tensor(values, dtype=torch.double, requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda p: Frontend().warped(warp(p)).features(spectra), parameters, atol=1e-4
    )


@pytest.mark.parametrize("gain", [1e-4, 30.0])
def test_gain_and_offset_do_not_matter(speech, gain):
    changed = gain * (speech + 0.1)
    assert_close(Frontend()([changed])[0], Frontend()([speech])[0], atol=5e-3, rtol=0)


def test_digital_silence_around_speech_leaves_its_features_alone(speech):
    plain, (frames,) = Frontend()([speech])
    padded, _ = Frontend()([torch.nn.functional.pad(speech, (48000, 48000))])
    assert padded.isfinite().all()
    assert_close(padded[0, 310 : 290 + frames], plain[0, 10:-10], atol=0.1, rtol=0)


def test_only_speech_is_not_silent(speech):
    torch.manual_seed(0)
    noise = torch.randn(len(speech))
    recordings = [0 * noise, noise, speech, speech + speech.std() / 3 * noise]
    silent = [is_silent(Frontend().spectra([recording]).power[0]) for recording in recordings]
    assert silent == [True, True, False, False]


def test_a_word_that_fills_a_short_recording_is_no_silence():
    torch.manual_seed(0)
    noise, frontend = torch.randn(5600), Frontend(frame_period=0.02)
    word = noise * 10 ** (-0.6 * torch.linspace(-1, 1, len(noise)).abs())
    assert [is_silent(frontend.spectra([w]).power[0]) for w in (noise, word)] == [True, False]


def test_no_filter_is_empty_under_a_strong_warp():
    hertz = LinearWarp(torch.tensor([0.7, 2.0]))(torch.linspace(0, 8000, 257), 8000)
    assert_close(triangular_filters(hertz, 26, 20, 8000).sum(dim=1), torch.ones(2, 26))


@pytest.mark.parametrize(
    "settings", [{"window": 25}, {"cepstra": 40}, {"high_frequency": 9000}, {"window_shape": "x"}]
)
def test_a_setting_out_of_range_is_named(settings):
    with pytest.raises(SettingError, match=next(iter(settings))):
        replace(Frontend(), **settings)
