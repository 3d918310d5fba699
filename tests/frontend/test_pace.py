import pytest
import torch

from childasr.corpus.demo import Voice, speak
from childasr.errors import SettingError
from childasr.frontend import Frontend, Pace


@pytest.fixture(scope="module")
def said():
    return speak("SHE FOUND THE RED KITE", Voice()).audio.load(16000)


def test_one_period_is_the_same_as_that_frame_period(said):
    paced, plain = Frontend(pace=Pace((0.013,))), Frontend(frame_period=0.013)
    assert torch.equal(paced([said])[0], plain([said])[0])


def test_frames_follow_each_period_in_its_own_time(said):
    paced = Frontend(pace=Pace((0.006, 0.012), (0.6,))).spectra([said]).power[0]
    early = Frontend(frame_period=0.006).spectra([said]).power[0, :100]
    late = Frontend(frame_period=0.012).spectra([said]).power[0, 50:]

    def shapes(power):
        return power / power.sum(dim=1, keepdim=True)

    torch.testing.assert_close(shapes(paced), shapes(torch.cat([early, late])))


def test_a_batch_has_each_recordings_own_frames(said):
    frontend = Frontend(pace=Pace((0.014, 0.007), (0.3,)), duration_factor=0.8)
    features, lengths = frontend([said, said[:9000]])
    alone, length = frontend([said[:9000]])
    assert lengths[1] == length == alone.shape[1]
    torch.testing.assert_close(features[1, : lengths[1]], alone[0], atol=1e-4, rtol=0)


@pytest.mark.parametrize("arguments", [((0.01,), (1.0,)), ((0.01,) * 3, (2.0, 1.0)), ((0.0,),)])
def test_a_pace_that_makes_no_sense_is_refused(arguments):
    with pytest.raises(SettingError):
        Pace(*arguments)
