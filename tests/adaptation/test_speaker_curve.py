import pytest
import torch

from childasr.adaptation.speaker_curve import SpeakerCurve
from childasr.corpus.demo import Voice, speak
from childasr.frontend import LinearWarp

VOICE = Voice(warp_factor=1.2, warp_curve=((500, 1.1), (3000, 0.93)))
REFERENCE = torch.tensor([500.0, 800, 1200, 2000, 2800])
SPOKEN = torch.as_tensor(VOICE.warp(REFERENCE.numpy(), "AA")).float()


@pytest.fixture(scope="module")
def waveforms(demo):
    return [speak(u.words, VOICE, seed=i).audio.load(16000) for i, u in enumerate(demo.test[:12])]


def test_a_speakers_bent_warp_is_recovered_with_no_transcript(adult_model, waveforms):
    assert (SPOKEN / REFERENCE).max() / (SPOKEN / REFERENCE).min() > 1.15
    warped = SpeakerCurve()(adult_model, waveforms).frontend.heard(SPOKEN)
    assert warped.tolist() == pytest.approx(REFERENCE.tolist(), rel=0.05)


def test_little_speech_stays_nearer_the_groups_curve(adult_model, waveforms):
    group, step = adult_model.warped(LinearWarp(1.1)), SpeakerCurve(prior_seconds=30)

    def moved(audio):
        return (
            (step(group, audio).frontend.heard(SPOKEN) / group.frontend.heard(SPOKEN)).log().norm()
        )

    assert moved([waveforms[0][:16000]]) < 0.7 * moved(waveforms)
