from dataclasses import replace

from childasr.corpus.demo import Voice, speak
from childasr.recognizer import Recognizer
from childasr.training.neural.mmi import NetworkMmi
from childasr.training.neural.schedule import Schedule
from tests.recognition import errors_of


def test_a_network_that_learns_one_word_keeps_the_others_if_it_rehearses(
    network, demo, workspace, monkeypatch
):
    monkeypatch.setattr("childasr.training.neural.mmi._SPEAKERS", 8)
    voices = [Voice(warp_factor=1.4, pitch_hz=300, seed=seed) for seed in range(8)]
    speech = [replace(speak("SIX SIX", v, seed=v.seed), id=str(v.seed)) for v in voices]
    schedule, adults = Schedule(10, 0.01, batch_seconds=4), [u for u in demo.test if u.is_adult]
    forgetful, rehearsed = (
        NetworkMmi(schedule, 1.0, weight)(Recognizer(network), speech, workspace)
        for weight in (0.0, 3.0)
    )
    assert errors_of(rehearsed, speech) == 0
    assert errors_of(rehearsed, adults) < errors_of(forgetful, adults) / 2
