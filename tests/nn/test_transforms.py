"""Each transform is measured on synthetic speech, whose pitch, formants and times are known."""

from dataclasses import replace

import numpy as np
import pytest
import soundfile
import torch
from scipy.signal import correlate, welch
from torch.utils.data import DataLoader

from childasr import nn as asr
from childasr.adaptation.vtln import Vtln
from childasr.audio.sources import AudioSamples
from childasr.corpus import Utterance
from childasr.corpus.demo import Voice, speak
from childasr.errors import InputError, SettingError
from childasr.frontend.pitch import track_pitch
from childasr.nn.transforms.room import speech_power

EVERY = [
    asr.Crop(), asr.Warp(), asr.Tempo(), asr.Pitch(), asr.Childlike(), asr.Echo(),
    asr.Noise(), asr.Babble(), asr.Bandwidth(), asr.Codec(), asr.Masks(), asr.NoSpeech(),
    asr.Speed(), asr.Equaliser(), asr.Gate(), asr.Calls(), asr.Disfluent(),
]  # fmt: skip


@pytest.fixture
def changed(demo_adults, adult_model):
    def apply(*transforms, seed=0):
        return asr.SpeechDataset(demo_adults, transforms, aligner=adult_model).example(0, [seed])

    return apply


def through(transform, samples):
    utterance = Utterance("a", AudioSamples(samples, 16000), "a", ())
    return asr.SpeechDataset([utterance], [transform]).example(0, [0]).waveform


def pitch(example):
    hertz = track_pitch(example.waveform, 16000)
    return hertz[hertz > 0].median().item()


def decibels(ratio):
    return 10 * np.log10(float(ratio))


@pytest.mark.parametrize(
    ("transform", "warp", "duration", "pitch_factor"),
    [
        (asr.Warp((1.25, 1.25)), 1.25, 1, 1.25),
        (asr.Warp((1.25, 1.25), (0.8, 0.8)), 1.25, 1.25, 1.25),
        (asr.Speed((1.25, 1.25)), 1.25, 0.8, 1.25),
        (asr.Tempo((0.8, 0.8)), 1, 1.25, 1),
        (asr.Pitch((1.5, 1.5)), 1, 1, 1.5),
        (asr.Pitch((0.8, 0.8)), 1, 1, 0.8),
    ],
)
def test_the_voice_changes_as_asked_and_in_no_other_way(
    changed, adult_model, transform, warp, duration, pitch_factor
):
    before, after = changed(), changed(transform)
    factors = [Vtln().factor(adult_model, [example.waveform]) for example in (before, after)]
    assert factors[1] / factors[0] == pytest.approx(warp, abs=0.06)
    assert len(after.waveform) / len(before.waveform) == pytest.approx(duration, abs=1e-3)
    assert after.speed == pytest.approx(1 / duration)
    assert pitch(after) / pitch(before) == pytest.approx(pitch_factor, rel=0.04)


def test_an_equaliser_colours_by_about_its_spread_and_delays_nothing():
    noise = torch.randn(64000, generator=torch.manual_seed(0))
    flat, coloured = (through(asr.Equaliser((db, db)), noise) for db in (0.0, 6.0))
    torch.testing.assert_close(flat, noise, atol=0.02, rtol=0)
    gains = 10 * np.log10(welch(coloured)[1] / welch(noise)[1])
    assert 2 < gains[[2, 4, 8, 16, 32, 64, 127]].std() < 10
    assert correlate(coloured, noise).argmax() == len(noise) - 1


def test_a_gate_silences_what_is_faint_and_leaves_the_rest():
    noise = torch.randn(8000, generator=torch.manual_seed(0))
    gated = through(asr.Gate((30, 30)), torch.cat([noise / 100, noise, noise / 10]))
    assert not gated[:7000].any()
    assert gated[8000:].equal(torch.cat([noise, noise / 10]))


def test_a_childlike_voice_has_the_pitch_asked_for_and_a_tract_to_match(changed, adult_model):
    before = changed()
    after = changed(asr.Childlike((1.5 * pitch(before),) * 2, (1.0, 1.0), (0.8, 0.8)))
    higher = changed(asr.Pitch((1.5, 1.5)))  # A high pitch by itself raises VTLN's estimate.
    factors = [Vtln().factor(adult_model, [example.waveform]) for example in (higher, after)]
    assert pitch(after) / pitch(before) == pytest.approx(1.5, rel=0.05)
    assert factors[1] / factors[0] == pytest.approx(1.5**0.3, abs=0.06)
    assert len(after.waveform) / len(before.waveform) == pytest.approx(1.25, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("sounds", [asr.NoSpeech(), asr.Calls()])
def test_no_speech_leaves_a_sound_but_neither_the_voice_nor_its_words(changed, sounds, seed):
    before, after = changed(), changed(sounds, seed=seed)
    assert after.words == () and after.waveform.shape == before.waveform.shape
    assert after.waveform.std() > before.waveform.std() / 50
    assert abs(np.corrcoef(before.waveform, after.waveform)[0, 1]) < 0.1


def test_the_echo_has_the_reverberation_time_and_level_asked_for():
    response = through(asr.Echo((0.5, 0.5), (6, 6)), torch.eye(16000)[0])
    early, late = (response[start : start + 1600].square().sum() for start in (800, 4800))
    assert decibels(response[1:].square().sum() / response[0] ** 2) == pytest.approx(-6, abs=0.1)
    assert decibels(late / early) == pytest.approx(-30, abs=1.5)


@pytest.mark.parametrize("kind", [asr.Noise, asr.Babble])
def test_the_signal_to_noise_ratio_is_that_asked_for(changed, kind):
    clean = changed().waveform
    added = changed(kind((10, 10))).waveform - clean
    assert decibels(speech_power(clean, 16000) / added.var()) == pytest.approx(10, abs=0.05)
    assert speech_power(torch.cat([clean, 0 * clean]), 16000) == pytest.approx(
        speech_power(clean, 16000), rel=0.02
    )


def test_noise_can_come_from_recordings(changed, tmp_path):
    soundfile.write(tmp_path / "hum.wav", np.sin(2 * np.pi * 1000 * np.arange(8000) / 16000), 16000)
    hertz, power = welch(
        changed(asr.Noise(recordings=tmp_path)).waveform - changed().waveform, 16000
    )
    assert hertz[power.argmax()] == 1000


def test_bandwidth_keeps_the_band_alone():
    hertz, power = welch(
        through(asr.Bandwidth((300, 300), (3400, 3400)), torch.randn(160000)), 16000, nperseg=2048
    )
    inside = power[(hertz > 500) & (hertz < 3000)].mean()
    assert inside == pytest.approx(1 / 8000, rel=0.05)
    assert max(power[hertz > 4400].max(), power[hertz < 70].max()) < inside / 300


@pytest.mark.parametrize("name", asr.Codec().names)
def test_a_codec_distorts_the_speech_and_keeps_its_times(changed, name):
    clean, coded = changed().waveform, changed(asr.Codec((name,))).waveform
    assert len(coded) == len(clean)
    assert abs(correlate(coded, clean).argmax() - (len(clean) - 1)) <= 2
    assert 0 < decibels(clean.var() / (coded - clean).var()) < 40


def test_a_recorded_room_is_applied_from_its_direct_sound_on(tmp_path):
    response, click = np.zeros(1000), torch.zeros(2000)
    response[[100, 500]], click[50] = (0.8, 0.6), 1.0
    soundfile.write(tmp_path / "room.wav", response, 16000, "FLOAT")
    echoed = through(asr.Echo(recordings=tmp_path), click)
    assert (echoed.abs() > 0.01).nonzero()[:, 0].tolist() == [50, 450]
    assert echoed[450] / echoed[50] == pytest.approx(0.75, abs=0.01)


def test_disfluencies_add_sound_and_their_words_and_keep_the_rest(adult_model):
    utterance, kinds = speak("MOTHER FOUND THE BUG", Voice()), set()
    dataset = asr.SpeechDataset([utterance], [asr.Disfluent()], aligner=adult_model)
    for seed in range(30):
        example = dataset.example(0, [seed])
        pairs = zip(example.words, [*example.words[1:], ""], strict=True)
        added = [
            (word, then) for word, then in pairs if word == then or word not in utterance.words
        ]
        assert len(example.words) == 4 + len(added) <= 5
        assert (
            tuple(dict.fromkeys(w for w in example.words if w in utterance.words))
            == utterance.words
        )
        for word, then in added:
            assert len(example.waveform) > len(dataset.waveform(0)) + 160
            assert word in ("um", "uh") or then.startswith(word.rstrip("-"))
            kinds.add("again" if word == then else "part" if word.endswith("-") else word)
    assert kinds == {"um", "uh", "again", "part"}


def test_a_crop_holds_its_words_and_no_others(changed, demo_adults):
    spans = demo_adults[0].audio.word_spans
    for seed in range(6):
        example = changed(asr.Tempo((0.5, 0.5)), asr.Crop((1, 2)), seed=seed)
        end = example.start + example.speed * len(example.waveform) / 16000
        inside = [word for word, a, b in spans if example.start < (a + b) / 2 < end]
        assert tuple(inside) == example.words and 1 <= len(inside) <= 2


@pytest.mark.parametrize(("time", "frequency"), [(0, 0), (0.2, 0), (0, 0.2)])
def test_masks_change_about_the_share_asked_for(changed, time, frequency):
    def spectrum(example):
        return asr.Features(floor_db=90)(example.waveform[None], [len(example.waveform)])[0][0]

    masked = [changed(asr.Masks(time, frequency), seed=seed) for seed in range(8)]
    differences = torch.stack([spectrum(example) - spectrum(changed()) for example in masked])
    differences -= differences.median(dim=1, keepdim=True).values
    share = (differences.abs() > 0.7).float().mean().item()
    assert 0.5 * (time + frequency) <= share <= 1.5 * (time + frequency)


@pytest.mark.parametrize("workers", [0, 1])
def test_epochs_differ_and_a_seed_repeats_them(demo_adults, adult_model, workers):
    dataset = asr.SpeechDataset(demo_adults[:14:13], EVERY, aligner=adult_model)
    loader = DataLoader(dataset, 2, collate_fn=asr.collate, num_workers=workers)
    torch.manual_seed(0)
    (first,), (second,) = loader, loader
    torch.manual_seed(0)
    assert next(iter(loader)).waveforms.equal(first.waveforms)
    assert not first.waveforms.equal(second.waveforms)
    assert first.waveforms.isfinite().all() and first.waveforms.dtype == torch.float32


@pytest.mark.parametrize(
    "transform", [t for t in EVERY if type(t) not in (asr.Crop, asr.Babble, asr.Disfluent)]
)
@pytest.mark.parametrize("samples", [torch.zeros(800), torch.ones(401)], ids=["zeros", "offset"])
def test_silence_survives_every_transform(transform, samples):
    assert through(transform, samples).isfinite().all()


def test_a_transform_that_works_in_place_does_not_reach_the_next_epoch(demo_adults):
    dataset = asr.SpeechDataset(demo_adults, [lambda e, _: replace(e, waveform=e.waveform.mul_(2))])
    assert all(dataset[0].waveform.equal(2 * demo_adults[0].audio.load(16000)) for _ in range(2))


def test_a_probability_is_the_share_that_changes(demo_adults):
    dataset = asr.SpeechDataset(demo_adults[:1], [asr.Bandwidth(probability=0.25)])
    clean = demo_adults[0].audio.load(16000)
    assert (
        12 < sum(not dataset.example(0, [seed]).waveform.equal(clean) for seed in range(100)) < 38
    )


def test_what_cannot_work_is_explained(demo_adults):
    with pytest.raises(SettingError, match=r"Warp: factors is 1\.2\. Give its lowest and highest"):
        asr.Warp(1.2)
    with pytest.raises(SettingError, match="aligner="):
        asr.SpeechDataset(demo_adults, [asr.Crop()])[0]
    with pytest.raises(SettingError, match="other speakers"):
        asr.SpeechDataset(demo_adults[:2], [asr.Babble()])[0]
    with pytest.raises(InputError, match="no transcript"):
        asr.SpeechDataset([replace(demo_adults[0], words=None)])
