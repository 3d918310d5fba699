import itertools

import pytest
import torch
from torch.testing import assert_close

import childasr
from childasr import nn as asr
from childasr.errors import SettingError

LEXICON = childasr.Lexicon({"ab": {("a", "b"): 1.0}, "ba": {("b", "a"): 1.0}})
FRAMES = torch.tensor([4])
PATHS = list(itertools.product(range(3), repeat=4))
# State 0 is the pause, 1 is a and 2 is b.
SAID = [p for p in PATHS if "".join(str(s) for s, _ in itertools.groupby(p)).strip("0") == "12"]


@pytest.fixture
def hmm():
    torch.manual_seed(0)
    loss = asr.HmmLoss(LEXICON, states_per_phone=1)
    torch.nn.init.normal_(next(loss.parameters()))
    return loss


def total(paths, scores, hmm, log_bigram=None):
    """By enumeration."""
    table, weights = hmm.transitions.log_probabilities, []
    for path in paths:
        pairs = list(itertools.pairwise(path))
        weight = scores[0, range(4), path].sum() + table[path[-1], 1]
        weight = weight + sum(table[a, int(a != b)] for a, b in pairs)
        weights.append(weight + (0 if log_bigram is None else sum(log_bigram[p] for p in pairs)))
    return torch.stack(weights).exp().sum().log()


def assert_same_with_gradients(loss, expected, inputs):
    assert_close(loss, expected)
    assert_close(*(torch.autograd.grad(value, inputs) for value in (loss, expected)))


def test_the_hmm_loss_sums_over_all_alignments(hmm):
    scores = torch.randn(1, 4, 3, requires_grad=True)
    loss, expected = hmm(scores, FRAMES, [["AB"]]), -total(SAID, scores, hmm) / 4
    assert_same_with_gradients(loss, expected, [scores, *hmm.parameters()])
    assert hmm.occupancy.sum().item() == pytest.approx(4)


def test_mmi_is_the_transcripts_share_of_all_paths(hmm):
    mmi = asr.MmiLoss(hmm, [["ab"], ["ba"], ["ab"]])
    scores = torch.randn(1, 4, 3, requires_grad=True)
    # From a, the transcripts go twice to b and once to a pause.
    assert_close(mmi.log_bigram[1].exp(), torch.tensor([1 / 3, 1, 2 / 3]))
    expected = total(PATHS, scores, hmm, mmi.log_bigram) - total(SAID, scores, hmm, mmi.log_bigram)
    assert_same_with_gradients(mmi(scores, FRAMES, [["ab"]]), expected / 4, [scores])
    assert_close(mmi(scores + torch.randn(1, 4, 1), FRAMES, [["ab"]]), expected / 4)


def test_a_weight_of_two_is_a_second_copy(hmm):
    scores, lengths, words = torch.randn(2, 6, 3), torch.tensor([6, 4]), [["ab"], ["ba"]]
    twice = hmm(scores[[0, 1, 1]], lengths[[0, 1, 1]], [*words, words[1]])
    assert_close(hmm(scores, lengths, words, torch.tensor([1.0, 2.0])), twice)
    assert hmm(scores, lengths, words) != twice


def test_an_utterance_with_no_path_is_left_out_with_a_warning(hmm, caplog):
    scores = torch.randn(2, 4, 3, requires_grad=True)
    loss = hmm(scores, torch.tensor([4, 3]), [["ab"], ["ab", "ba"]])
    loss.backward()
    assert_close(loss, hmm(scores[:1], FRAMES, [["ab"]]))
    assert scores.grad.isfinite().all() and "leaves out 1 of 2" in caplog.text


def test_words_take_pronunciations_from_braces_and_from_g2p(hmm, caplog):
    scores = torch.randn(1, 4, 3)
    assert hmm(scores, FRAMES, [["ba{a b}"]]) == hmm(scores, FRAMES, [["ab"]])
    assert hmm(scores, FRAMES, [["aba"]]).isfinite() and "lacks aba" in caplog.text


@pytest.mark.parametrize(
    ("width", "words", "message"),
    [(40, [["ab"]], "a score for each of the HMM's states"), (3, ["ab ba"], "a list of words")],
)
def test_wrong_inputs_are_refused(hmm, width, words, message):
    with pytest.raises(SettingError, match=message):
        hmm(torch.randn(1, 4, width), FRAMES, words)


def test_scaled_likelihoods_divide_by_the_mean_posterior_outside_the_padding():
    layer, posteriors = asr.ScaledLikelihoods(2), torch.tensor([[[0.8, 0.2], [0.0, 1.0]]])
    for _ in range(200):
        scores, _ = layer(posteriors.log(), torch.tensor([1]))
    assert_close(scores[0, 0], torch.zeros(2), atol=0.03, rtol=0)


def test_a_student_at_another_frame_rate_learns_its_teachers_phones(adult_model, demo_adults):
    teacher = asr.AcousticModel.from_recognizer(childasr.Recognizer(adult_model))
    hmm = asr.HmmLoss(adult_model.lexicon, states_per_phone=1)
    loss, batch = (
        asr.DistillationLoss(teacher, hmm),
        asr.collate([asr.SpeechDataset(demo_adults)[0]]),
    )
    frames = teacher(batch.waveforms, batch.lengths)[1] // 2
    logits = torch.zeros(1, int(frames), hmm.states, requires_grad=True)
    optimizer = torch.optim.Adam([logits], 0.5)
    for _ in range(30):
        optimizer.zero_grad()
        (divergence := loss(logits, frames, batch.waveforms, batch.lengths)).backward()
        optimizer.step()
    learnt = [hmm.tying.phones[phone] for phone in logits[0].argmax(dim=1)]
    spans = demo_adults[0].audio.phone_spans
    right = [learnt[int((start + end) / 2 / 0.02)] == phone for phone, start, end in spans]
    assert divergence < 0.02 and sum(right) > 0.7 * len(right)
    assert all(parameter.grad is None for parameter in teacher.parameters())
