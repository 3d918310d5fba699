"""Our Whisper beside that of `transformers`, on a tiny one with random weights."""

from dataclasses import replace

import pytest
import torch

from childasr.corpus.demo import Voice, speak
from childasr.errors import SettingError
from childasr.model.encoder import Encoder, _levelled
from childasr.whisper.decoder import ROOT, Growth, TokenTree, decoder_of

CPU = torch.device("cpu")


@pytest.fixture(autouse=True)
def full_precision(monkeypatch):
    monkeypatch.setattr("childasr.runtime.precision.has_bfloat16", lambda device: False)


@pytest.fixture(scope="module")
def speech():
    return speak("JANE WASHED THIS GOLD SHIP", Voice()).audio.load(16000)


@pytest.fixture(scope="module")
def padded(encoders):
    others = [speak(text, Voice()).audio.load(16000) for text in ("SIX ONE", "NINE ONE SIX")]
    return Encoder(str(encoders / "whisper"), (2, 3)).with_padding(others)


def reference(encoders, waveform, tokens):
    """The encoder's output and the decoder's logits, with all 30 seconds computed."""
    from transformers import AutoFeatureExtractor, AutoModel

    whole = AutoModel.from_pretrained(encoders / "whisper")
    extractor = AutoFeatureExtractor.from_pretrained(encoders / "whisper")
    inputs = extractor(_levelled(waveform).numpy(), sampling_rate=16000, return_tensors="pt")
    with torch.no_grad():
        output = whole(inputs.input_features, decoder_input_ids=torch.tensor([tokens]))
        logits = output.last_hidden_state[0] @ whole.decoder.embed_tokens.weight.T
    return output.encoder_last_hidden_state[0], logits


def test_stored_padding_gives_nearly_what_real_padding_does(encoders, padded, speech):
    expected, _ = reference(encoders, speech, [0])

    def error(encoder):
        features = encoder(speech)[:, -48:]
        return float((features - expected[: len(features)]).square().mean().sqrt())

    assert error(padded) < 0.05 and error(padded) < error(replace(padded, padding=None)) / 5


def test_each_branch_of_a_tree_has_the_logits_of_its_own_sentence(encoders, padded, speech):
    speech = speech.repeat(20)[: 30 * 16000]  # So that no padding is approximated.
    tree = TokenTree(decoder_of(padded, CPU), padded(speech))
    trunk = tree.add([5, 6], [ROOT, 0])
    for _ in range(70):  # Until the tree's tables have had to grow.
        tree.add([1, 2], [0, 1])
    first = len(tree)
    branches = tree.add([7, 8, 9], [1, 1, first])
    for tokens, logits in ([5, 6, 7, 9], branches[[0, 2]]), ([5, 6, 8], branches[[1]]):
        expected = reference(encoders, speech, tokens)[1]
        torch.testing.assert_close(torch.cat([trunk, logits]), expected, atol=0.01, rtol=0)


def test_trees_that_grow_together_have_the_logits_that_each_has_alone(padded, speech):
    def trees():
        return [
            TokenTree(decoder_of(padded, CPU), padded(part)) for part in (speech, speech[:4000])
        ]

    alone, together = trees(), trees()
    for step in [([5, 6], [ROOT, 0]), ([7], [ROOT])], [([8], [1]), ([9, 3, 4], [0, 0, 1])]:
        expected = [tree.add(*nodes) for tree, nodes in zip(alone, step, strict=True)]
        growths = [Growth(tree, *nodes) for tree, nodes in zip(together, step, strict=True)]
        torch.testing.assert_close(TokenTree.grow(growths), expected)


def test_the_decoder_needs_the_last_layer_and_padding(padded):
    for encoder in replace(padded, padding=None), replace(padded, layers=(2,)):
        with pytest.raises(SettingError, match="rescoring needs Whisper's whole encoder"):
            decoder_of(encoder, CPU)


def test_only_whisper_has_padding(encoders, speech):
    with pytest.raises(SettingError, match="is not Whisper"):
        Encoder(str(encoders / "hubert"), (1,)).with_padding([speech])
