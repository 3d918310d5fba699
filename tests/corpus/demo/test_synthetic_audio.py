"""The recipe for an utterance: repeatable, hashed, and checked."""

import hashlib
import pickle
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pytest
import torch

from childasr.corpus.demo import SyntheticAudio, Voice, load_demo, speak
from childasr.corpus.demo import audio as audio_module
from childasr.errors import SettingError
from childasr.language.lexicon import Lexicon


def test_another_process_makes_the_same_samples_and_digest(monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", "random")
    script = (
        "import hashlib; from childasr.corpus.demo import load_demo;"
        "audio = load_demo(3).test[-1].audio;"
        "print(audio.digest(), hashlib.sha256(audio.load(16000).numpy()).hexdigest())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    audio = load_demo(3).test[-1].audio
    assert printed == [audio.digest(), hashlib.sha256(audio.load(16000).numpy()).hexdigest()]


def test_threads_and_pickling_change_no_sample():
    recipes = [utterance.audio for utterance in load_demo(speakers=2, utterances=3).train]
    with ThreadPoolExecutor(4) as pool:
        loaded = pool.map(lambda audio: audio.load(16000), pickle.loads(pickle.dumps(recipes)))
    for audio, samples in zip(recipes, loaded, strict=True):
        assert torch.equal(audio.load(16000), samples)


def test_whatever_changes_the_samples_changes_the_digest():
    audio = speak("ZERO NINE", Voice()).audio
    changes = {
        "warp_factor": 1.001,
        "pitch_hz": 151,
        "tempo": 0.9,
        "warp_curve": ((1000, 1.1),),
        "phone_warps": (("AY", 1.1),),
        "variability": 0.1,
        "accent": 0.1,
        "gain_db": 1,
        "tilt_db_per_octave": 1,
        "signal_to_noise_db": 20,
        "seed": 1,
    }
    recipes = [audio, replace(audio, seed=1), replace(audio, pronunciations=(("Z",), ("N",)))]
    recipes += [replace(audio, voice=Voice(**{name: value})) for name, value in changes.items()]
    assert len({recipe.load(16000).numpy().tobytes() for recipe in recipes}) == len(recipes)
    assert len({recipe.digest() for recipe in recipes}) == len(recipes)


def test_editing_the_synthesiser_changes_the_digest(tmp_path, monkeypatch):
    audio = speak("ONE", Voice()).audio
    original = audio.digest()
    for source in Path(audio_module.__file__).parent.glob("*.py"):
        shutil.copy(source, tmp_path)
    uncached = audio_module._synthesiser_digest.__wrapped__
    monkeypatch.setattr(audio_module, "_synthesiser_digest", uncached)
    monkeypatch.setattr(audio_module, "__file__", str(tmp_path / "audio.py"))
    assert audio.digest() == original
    (tmp_path / "synthesis.py").write_text("")
    assert audio.digest() != original


@pytest.mark.parametrize("sample_rate", [8000, 16000, 44100])
def test_any_sample_rate_gives_the_same_seconds_of_float32(sample_rate):
    audio = speak("ONE TWO", Voice()).audio
    samples = audio.load(sample_rate)
    assert samples.dtype == torch.float32
    assert samples.shape[0] / sample_rate == pytest.approx(audio.duration, abs=1e-3)


def test_every_pronunciation_of_a_word_is_spoken_sometimes():
    spoken = {speak("ZERO", Voice(), seed=seed).phones for seed in range(20)}
    assert spoken == {("Z", "IH", "R", "OW"), ("Z", "IY", "R", "OW")}


def test_a_lexicon_brings_new_words_even_without_voicing():
    utterance = speak("psst", Voice(), lexicon=Lexicon({"psst": {("P", "S", "T"): 1.0}}))
    assert [span.label for span in utterance.audio.phone_spans] == ["P", "S", "T"]
    assert 0.01 < utterance.audio.load(16000).abs().max() < 1


def test_no_words_give_background_noise_alone():
    audio = speak([], Voice()).audio
    assert audio.word_spans == ()
    assert 0 < audio.load(16000).abs().max() < 0.01


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: speak("ONE ZEBRA", Voice()), "ZEBRA"),
        (lambda: speak("ONE", Voice(), seed=-1), "seed"),
        (lambda: speak("ONE", Voice()).audio.load(0), "sample_rate"),
        (lambda: SyntheticAudio(("A",), (("AH0",),), Voice()), "AH0"),
        (lambda: SyntheticAudio(("A",), (), Voice()), "one for each word"),
        (lambda: Voice(tempo=0), "tempo"),
        (lambda: Voice(warp_factor=float("nan")), "warp_factor"),
        (lambda: Voice(phone_warps=(("aa", 1.1),)), "phone_warps"),
        (lambda: Voice(warp_curve=((1000, 1.5), (1100, 1.0))), "rising"),
    ],
)
def test_what_cannot_be_synthesised_is_refused_by_name(make, message):
    with pytest.raises(SettingError, match=message):
        make()
