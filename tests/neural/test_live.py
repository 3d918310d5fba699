"""A causal network on a front end with a memory, which is what `neural_small` is."""

import itertools
from dataclasses import replace

import pytest
import torch

import childasr
from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.adaptation.speaking_rate import DurationStatistics
from childasr.audio.sources import AudioFile
from childasr.errors import SettingError
from childasr.frontend import Frontend
from childasr.model import Model
from childasr.model.live import LiveScorer
from childasr.nn import Speed
from childasr.recognizer import Recognizer
from childasr.training.augmented import Augmented
from childasr.training.neural.likelihood import Causal, TrainNetwork
from childasr.training.neural.schedule import Schedule
from childasr.training.neural.soap import Soap
from tests.recognition import errors_of
from tests.test_stored_formats import RECORDING


@pytest.fixture(scope="module")
def shipped():
    return childasr.load("neural_small").model


@pytest.fixture(scope="module")
def speech():
    """Quiet, digital silence, then ten times as loud: any level over the whole would show."""
    once = AudioFile(RECORDING).load(16000)
    return torch.cat([0.1 * once, torch.zeros(3000), once])


@pytest.mark.parametrize("stride", [1, 2, 3])
@pytest.mark.parametrize("frames", [3, 4, 17, 30])
def test_a_batch_one_utterance_and_a_stream_agree(stride, frames):
    network = CausalConvolutions(10, stride, 6, 8, 3, 2, 5, 2, 0.1).eval()
    for parameter in network.parameters():  # A new block changes nothing, which would hide it.
        torch.nn.init.normal_(parameter, std=0.2)
    features = torch.randn(3, 31, 10)
    together = network(features, torch.tensor([31, frames, 9]))
    alone = network(features[1:2, :frames], torch.tensor([frames]))[0]
    torch.testing.assert_close(together[1, : frames // stride], alone)
    stream = network.stream()
    chunks = [stream(chunk) for chunk in features[1, :frames].split(2)]
    torch.testing.assert_close(torch.cat([*chunks, stream(features[1, :0], last=True)]), alone)


@pytest.mark.parametrize("sizes", [[1600], [1, 159, 0, 5000, 401], [10**6]])
def test_scores_chunk_by_chunk_are_those_of_the_whole(shipped, speech, sizes):
    scorer, scores, start = LiveScorer(shipped), [], 0
    for size in itertools.cycle(sizes):
        scores.append(scorer.feed(speech[start : start + size]))
        if (start := start + size) >= len(speech):
            break
    scores = torch.cat([*scores, scorer.finish()])
    torch.testing.assert_close(scores, shipped.log_emissions(speech), atol=5e-3, rtol=0)


def test_the_shipped_network_looks_at_most_200_ms_ahead(shipped, speech):
    whole = shipped.log_emissions(speech)
    for heard in range(12000, 13000, 160):
        changed = shipped.log_emissions(torch.cat([speech[:heard], torch.randn(8000)]))
        moved = ((changed - whole[: len(changed)]).abs().amax(dim=1) > 5e-3).nonzero()
        first = int(moved[0])
        assert 0.1 < heard / 16000 - first * shipped.frame_period <= 0.2
        assert len(LiveScorer(shipped).feed(speech[:heard])) == first


def test_the_gain_changes_no_score(shipped, speech):
    quiet, loud = (shipped.log_emissions(gain * speech) for gain in (0.01, 3.0))
    torch.testing.assert_close(quiet, loud, atol=0.05, rtol=0)


def test_no_samples_give_no_scores(shipped):
    assert LiveScorer(shipped).finish().shape == (0, shipped.tying.states)


def test_a_model_that_needs_whole_recordings_is_refused(adult_model, network):
    for model in (adult_model, network):
        with pytest.raises(SettingError, match="needs whole recordings"):
            LiveScorer(model)


def test_a_tiny_causal_network_learns_the_demo(demo, demo_adults, adult_model, workspace):
    stage = TrainNetwork(
        Causal(width=32, hidden=48, blocks=3, channels=4),
        Schedule(4, 0.015, batch_seconds=6, shards=1, optimizer="soap"),
        Frontend(filters=24, cepstra=0, deltas=0, memory=5.0, prior_seconds=1.0),
        cross_entropy=True,
    )
    augmented = Augmented(stage, (Speed(),), versions=2)
    model = augmented(Recognizer(adult_model), demo_adults, workspace).model
    adults = [utterance for utterance in demo.test if utterance.is_adult][::2]
    words = sum(len(utterance.words) for utterance in adults)
    assert errors_of(replace(model, grammar=adult_model.grammar), adults) < 0.1 * words
    assert len(model.frontend.prior_mean) == 24
    rates = [DurationStatistics.of(m).syllables_per_second for m in (model, adult_model)]
    assert rates[0] == pytest.approx(rates[1], rel=0.15)
    with pytest.raises(SettingError, match="cross_entropy needs alignments"):
        stage(Recognizer(Model.untrained(demo.lexicon)), demo_adults, workspace)


def test_soap_solves_what_adam_is_slow_at_because_its_inputs_are_correlated():
    generator = torch.Generator().manual_seed(0)
    rotation = torch.linalg.qr(torch.randn(12, 12, generator=generator)).Q
    inputs = torch.randn(200, 12, generator=generator) * torch.logspace(0, -2, 12) @ rotation
    targets = inputs @ torch.randn(12, 30, generator=generator)

    def final_loss(kind):
        weights = torch.zeros(30, 12, requires_grad=True)
        optimizer = kind([{"params": [weights]}], 0.05, (0.9, 0.98))
        rates = torch.optim.lr_scheduler.LinearLR(optimizer, 1, 0, 300)
        for _ in range(300):
            optimizer.zero_grad()
            (loss := (inputs @ weights.T - targets).square().mean()).backward()
            optimizer.step()
            rates.step()
        return loss.item()

    assert final_loss(Soap) < final_loss(torch.optim.Adam) / 10
