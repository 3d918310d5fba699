"""Telling a child from an adult."""

from dataclasses import replace

import pytest
import torch

import childasr
from childasr.acoustic.neural.voices import EMBEDDING
from childasr.audio.sources import AudioFile
from childasr.errors import SettingError
from childasr.frontend import LinearWarp
from childasr.model.live import LiveScorer
from childasr.model.roles import child_log_odds
from childasr.recognizer import Recognizer
from childasr.training.neural.likelihood import Causal
from childasr.training.roles.detector import LearnRoles
from tests.test_stored_formats import RECORDING, opened


def voice(number, log_odds, frames):
    """What a detector gives for one voice, with much noise."""
    rows = torch.randn(frames, 2 + EMBEDDING, generator=torch.Generator().manual_seed(frames))
    rows[:, 0], rows[:, 1] = 9, log_odds + 2 * rows[:, 1]
    rows[:, 2 + number] += 4
    return rows


def test_a_lone_voice_keeps_one_role_though_its_frames_disagree():
    assert (child_log_odds(voice(0, -0.3, 3000)) < 0).all()


@pytest.mark.parametrize(("other", "is_child"), [(-1.5, True), (1.0, False)])
def test_a_doubtful_voice_is_judged_against_the_other(other, is_child):
    log_odds = child_log_odds(torch.cat([voice(0, -0.1, 500), voice(1, other, 501)]))
    assert ((log_odds[:490] > 0) == is_child).all() and ((log_odds[510:] > 0) != is_child).all()


def test_two_clear_adults_stay_adults_and_one_word_of_an_adult_is_found():
    assert (child_log_odds(torch.cat([voice(0, -2.2, 500), voice(1, -3, 501)])) < 0).all()
    log_odds = child_log_odds(torch.cat([voice(0, 2, 1500), voice(1, -2, 15), voice(0, 2, 1501)]))
    assert log_odds[1500:1515].mean() < 0


def test_live_log_odds_are_the_same_in_any_chunks_and_owe_nothing_to_the_future():
    model, samples = opened("roles").model, AudioFile(RECORDING).load(16000)

    def live(chunks):
        scorer = LiveScorer(model)
        steps = [(scorer.feed(chunk), scorer.child_log_odds) for chunk in chunks]
        assert all(len(scores) == len(log_odds) for scores, log_odds in steps)
        return torch.cat([log_odds for _, log_odds in steps])

    whole, start = live([samples]), live(samples[:15000].split(700))
    assert len(start) > 30 and start.any()
    torch.testing.assert_close(start, whole[: len(start)], atol=1e-4, rtol=0)


def test_the_stage_learns_the_roles_of_unseen_speakers(demo, workspace, tmp_path):
    stage = LearnRoles(Causal(16, 24, 1, 1, 3, 4), 64, 10, 0.01, masked_features=0)
    stage(childasr.load("neural_small"), demo.train[::4], workspace).save(tmp_path / "model")
    recognizer = childasr.load(tmp_path / "model")
    child, adult = (
        next(u.audio.load(16000) for u in demo.test if u.is_child == wanted and u.sex == "m")
        for wanted in (True, False)
    )
    talk = torch.cat([child, adult, child])
    words = childasr.transcribe(talk, sample_rate=16000, model=recognizer).words
    right = [(w.role == "adult") == (0 < 16000 * w.start - len(child) < len(adult)) for w in words]
    assert len(right) > 5 and sum(right) >= len(right) - 1


def test_a_warped_model_gives_no_roles_and_learns_none(demo, workspace):
    warped = Recognizer(opened("roles").model.warped(LinearWarp(torch.tensor(1.2))))
    assert not warped.model.voices(torch.zeros(40, 16)).numel()
    with pytest.raises(SettingError, match="hides a voice's age"):
        LearnRoles()(warped, demo.train, workspace)
    adults = [replace(utterance, age=30) for utterance in demo.train]
    with pytest.raises(SettingError, match="children and adults"):
        LearnRoles(Causal(blocks_ahead=0))(opened("roles"), adults, workspace)
