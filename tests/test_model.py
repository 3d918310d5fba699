import pytest
import torch

from childasr.alignment import align
from childasr.errors import InputError
from childasr.search.edits import count_errors


@pytest.fixture(scope="module")
def unseen(demo):
    return [(u, u.audio.load(16000)) for u in demo.test if u.is_adult]


def test_the_adult_model_recognises_unseen_adults(adult_model, unseen):
    hypotheses = adult_model.decode(waveform for _, waveform in unseen)
    errors = [
        count_errors(u.words, h.words).errors for (u, _), h in zip(unseen, hypotheses, strict=True)
    ]
    assert sum(errors) < 0.1 * sum(len(u.words) for u, _ in unseen)


def test_word_boundaries_lie_near_the_truth(adult_model, unseen):
    offsets = []
    for utterance, waveform in unseen:
        aligned = align(adult_model, waveform, utterance.words)
        assert tuple(span.label for span in aligned.words) == utterance.words
        assert {span.start for span in aligned.words} <= {span.start for span in aligned.phones}
        for placed, true in zip(aligned.words, utterance.audio.word_spans, strict=True):
            offsets += [placed.start - true.start, placed.end - true.end]
    assert (torch.tensor(offsets).abs() < 0.04).float().mean() > 0.85


def test_gain_offset_and_added_silence_change_no_word(adult_model, unseen):
    waveforms = [waveform for _, waveform in unseen[::4]]
    words = [hypothesis.words for hypothesis in adult_model.decode(waveforms)]
    for change in (
        lambda waveform: 1e-3 * waveform,
        lambda waveform: waveform + 0.3,
        lambda waveform: torch.nn.functional.pad(waveform, (48000, 48000)),
    ):
        assert [h.words for h in adult_model.decode(map(change, waveforms))] == words


def test_silence_noise_and_scraps_have_no_words(adult_model):
    torch.manual_seed(0)
    recordings = [torch.zeros(32000), 1e-3 * torch.randn(32000), torch.randn(450)]
    assert [hypothesis.words for hypothesis in adult_model.decode(recordings)] == [(), (), ()]


def test_text_that_cannot_be_aligned_is_explained(adult_model, unseen):
    utterance, waveform = unseen[0]
    with pytest.raises(InputError, match="too short"):
        align(adult_model, waveform, utterance.words * 30)
    with pytest.raises(InputError, match="XYZZY"):
        align(adult_model, waveform, ["XYZZY"])
