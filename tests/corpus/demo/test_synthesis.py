"""What a voice promises, measured from its samples."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from childasr.corpus.demo import SyntheticAudio, Voice, load_demo, speak

RATE = 16000
HZ = np.fft.rfftfreq(1024, 1 / RATE)
# Slow, exact and low, so that a phone is steady and its harmonics sample the envelope densely.
STEADY = Voice(pitch_hz=70, tempo=0.25, variability=0, accent=0, signal_to_noise_db=80)


def cut(audio, start, end):
    return audio.load(RATE).numpy()[round(start * RATE) : round(end * RATE)]


def middle(audio, span):
    margin = 0.3 * (span.end - span.start)
    return cut(audio, span.start + margin, span.end - margin)


def level_db(samples):
    return 10 * np.log10(np.mean(samples**2))


def spectrum_db(phone, voice):
    audio = SyntheticAudio(("WORD",), ((phone,) * 4,), voice)
    samples = middle(audio, audio.word_spans[0])
    return 10 * np.log10(signal.welch(samples, nperseg=256, nfft=1024)[1])


def peak_hz(spectrum, low, high):
    band = (low < HZ) & (high > HZ)
    return HZ[band][spectrum[band].argmax()]


def measured_warp(phone, voice, low=300, high=5500):
    """The stretch of the frequency axis that best lays this voice's spectrum on the reference's."""
    reference, warped = spectrum_db(phone, STEADY), spectrum_db(phone, voice)
    band = (low < HZ) & (high > HZ)
    factors = np.arange(0.8, 1.5, 0.005)
    misfits = [np.std(np.interp(HZ[band] * f, HZ, warped) - reference[band]) for f in factors]
    assert min(misfits) < 1.5
    return factors[np.argmin(misfits)]


def measured_pitch(samples):
    correlation = signal.correlate(samples, samples)[len(samples) - 1 :]
    shortest = RATE // 450
    return RATE / (shortest + correlation[shortest : RATE // 60].argmax())


@pytest.mark.parametrize("pitch_hz", [100, 200, 300])
@pytest.mark.parametrize("tempo", [0.5, 1.0])
def test_autocorrelation_finds_the_voices_pitch_at_any_tempo(pitch_hz, tempo):
    audio = speak("JOHN HAD MY BAD CAT BY THAT BALL", Voice(pitch_hz=pitch_hz, tempo=tempo)).audio
    vowels = [span for span in audio.phone_spans if span.label[0] == "A"]
    pitches = [measured_pitch(middle(audio, span)) for span in vowels]
    assert np.median(pitches) == pytest.approx(pitch_hz, rel=0.05)
    assert max(pitches) / min(pitches) > 1.05


@pytest.mark.parametrize(
    ("phone", "first", "second"), [("IY", 300, 2500), ("AE", 750, 1850), ("AO", 600, 900)]
)
def test_vowels_peak_at_their_formants(phone, first, second):
    spectrum = spectrum_db(phone, STEADY)
    assert peak_hz(spectrum, 100, first + 200) == pytest.approx(first, abs=RATE / 256)
    assert peak_hz(spectrum, second - 150, second + 300) == pytest.approx(second, abs=RATE / 256)


@pytest.mark.parametrize("phone", ["IY", "AA", "N", "S", "SH"])
@pytest.mark.parametrize("factor", [0.93, 1.4])
def test_a_warp_factor_stretches_the_whole_spectrum(phone, factor):
    voice = replace(STEADY, warp_factor=factor)
    assert measured_warp(phone, voice) == pytest.approx(factor, abs=0.02)


def test_a_warp_curve_moves_low_and_high_formants_differently():
    voice = replace(STEADY, warp_curve=((1500, 1.3), (3000, 1.1)))
    assert measured_warp("AA", voice, 400, 1500) == pytest.approx(1.3, abs=0.02)
    assert measured_warp("AA", voice, 3000, 6000) == pytest.approx(1.1, abs=0.02)


def test_a_phone_warp_moves_that_phone_alone():
    voice = replace(STEADY, warp_factor=1.1, phone_warps=(("AA", 1.2),))
    assert measured_warp("AA", voice) == pytest.approx(1.32, abs=0.02)
    assert measured_warp("IY", voice) == pytest.approx(1.1, abs=0.02)


def test_a_vowel_starts_from_the_place_of_the_consonant_before_it():
    def second_formant_at_onset(consonant):
        audio = SyntheticAudio(("WORD",), ((consonant, "AH"),), STEADY)
        start = audio.phone_spans[1].start
        spectrum = signal.welch(cut(audio, start, start + 0.05), nperseg=256, nfft=1024)[1]
        return peak_hz(spectrum, 950, 2000)

    assert second_formant_at_onset("D") > second_formant_at_onset("B") + 200


def test_half_the_tempo_doubles_the_length_and_every_boundary():
    usual = speak("SHE FOUND THE RED KITE", Voice()).audio
    slow = replace(usual, voice=Voice(tempo=0.5))
    assert len(usual.load(RATE)) == round(usual.duration * RATE)
    assert len(slow.load(RATE)) == pytest.approx(2 * len(usual.load(RATE)), abs=1)
    times = [[span[1:] for span in audio.phone_spans] for audio in (usual, slow)]
    np.testing.assert_allclose(2 * np.array(times[0]), times[1])


def test_energy_rises_and_falls_at_the_true_boundaries():
    for utterance in load_demo(speakers=2, utterances=3).test:
        audio = replace(utterance.audio, voice=replace(utterance.audio.voice, gain_db=0))
        samples = audio.load(RATE).numpy()
        power = np.convolve(samples**2, np.ones(160) / 160, mode="same")
        loud = np.flatnonzero(power > 4 * np.mean(samples[:1600] ** 2)) / RATE
        assert loud[0] == pytest.approx(audio.word_spans[0].start, abs=0.02)
        assert loud[-1] == pytest.approx(audio.word_spans[-1].end, abs=0.02)


def test_a_fricative_gives_way_to_a_vowel_at_the_true_boundary():
    audio = speak("HE SAW THE SAD SHEEP", Voice()).audio
    spans = audio.phone_spans
    boundaries = [span.end for span in spans if span.label in ("S", "SH")]
    assert len(boundaries) == 3
    for time in boundaries:
        before, after = cut(audio, time - 0.02, time - 0.005), cut(audio, time + 0.005, time + 0.02)
        crossings = [np.mean(np.diff(np.signbit(part))) for part in (before, after)]
        assert crossings[0] > 0.3 > crossings[1]


def test_a_stop_is_a_closure_and_then_a_burst():
    audio = SyntheticAudio(("WORD",), (("AA", "T", "AA"),), Voice(variability=0))
    _, start, end = audio.phone_spans[1]
    closure, release = cut(audio, start + 0.025, start + 0.045), cut(audio, end - 0.06, end - 0.01)
    assert level_db(release) > level_db(closure) + 15


def test_the_background_lies_at_the_stated_level_below_a_vowel():
    audio = SyntheticAudio(("WORD",), (("AH",),), replace(STEADY, signal_to_noise_db=30))
    ratio = level_db(middle(audio, audio.word_spans[0])) - level_db(cut(audio, 0, 0.5))
    assert ratio == pytest.approx(30, abs=1.5)
