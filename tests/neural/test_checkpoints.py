"""Whisper's checkpoints, as trainers and users save them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch
from huggingface_hub.errors import RemoteEntryNotFoundError
from safetensors.torch import load_file, save_file

from childasr.acoustic.neural import hub
from childasr.errors import SettingError
from childasr.language.english import ENGLISH
from childasr.model.encoder import Encoder, _levelled
from childasr.whisper import tokens
from childasr.whisper.decoder import ROOT, TokenTree, decoder_of
from tests.neural.tokenizer import MERGES, SPECIAL, TOKEN_COUNT, VOCABULARY

SPEECH = torch.randn(30 * 16000, generator=torch.Generator().manual_seed(0))


@pytest.fixture(autouse=True)
def full_precision(monkeypatch):
    monkeypatch.setattr("childasr.runtime.precision.has_bfloat16", lambda device: False)


@pytest.fixture
def folder(encoders, tmp_path):
    return shutil.copytree(encoders / "whisper", tmp_path / "mine")


def opened(name, revision=None):
    encoder = Encoder(str(name), revision=revision).pinned().with_padding([SPEECH[:8000]])
    return encoder, decoder_of(encoder, torch.device("cpu"))


def logits(name, revision=None):
    encoder, decoder = opened(name, revision)
    return TokenTree(decoder, encoder(SPEECH)).add([5, 6], [ROOT, 0])


@pytest.mark.parametrize("remote", [False, True])
def test_untied_weights_in_shards_give_the_logits_of_transformers(
    encoders, remote, tmp_path, monkeypatch
):
    import transformers

    config = transformers.AutoConfig.from_pretrained(encoders / "whisper")
    config.tie_word_embeddings = False
    whisper = transformers.WhisperForConditionalGeneration(config).eval()
    whisper.save_pretrained(tmp_path / "saved", max_shard_size="200KB")
    shutil.copy(encoders / "whisper/tokenizer.json", tmp_path / "saved")
    assert len([*(tmp_path / "saved").glob("model-*")]) > 1

    def fetched(name, file, revision):
        if not (tmp_path / "saved" / file).exists():
            raise RemoteEntryNotFoundError(file, response=Mock())
        return Path(shutil.copy(tmp_path / "saved" / file, tmp_path))

    monkeypatch.setattr(hub, "fetched", fetched)
    inputs = transformers.WhisperFeatureExtractor()(_levelled(SPEECH).numpy(), return_tensors="pt")
    expected = whisper(inputs.input_features, decoder_input_ids=torch.tensor([[5, 6]])).logits[0]
    ours = logits("someone/untied" if remote else tmp_path / "saved")
    torch.testing.assert_close(ours, expected.detach(), atol=0.01, rtol=0)


def test_tied_weights_may_be_stored_under_either_name(encoders, folder):
    weights = load_file(folder / "model.safetensors")
    weights["proj_out.weight"] = weights.pop("decoder.embed_tokens.weight")
    save_file(weights, folder / "model.safetensors")
    assert logits(folder).equal(logits(encoders / "whisper"))


def test_a_local_copy_stands_for_the_commit_and_is_then_pinned_to_its_own_weights(folder):
    encoder = Encoder(str(folder), (1,), "a" * 40)
    assert encoder(SPEECH[:8000]).equal(replace(encoder, revision=None)(SPEECH[:8000]))
    assert encoder.pinned() == replace(encoder, revision=None).pinned()


def test_the_default_layers_are_some_that_exist(folder):
    assert Encoder(str(folder)).pinned().layers == (2, 3)


@pytest.mark.parametrize("kept", ["three files", "nothing"])
def test_a_checkpoint_needs_no_tokenizer_json(encoders, folder, kept, monkeypatch):
    (folder / "tokenizer.json").unlink()
    if kept == "three files":
        added = {f"<|{name}|>": n for n, name in enumerate(SPECIAL, len(VOCABULARY))}
        (folder / "vocab.json").write_text(json.dumps({t: n for n, t in enumerate(VOCABULARY)}))
        (folder / "merges.txt").write_text("\n".join(["#version: 0.2", *MERGES, ""]), "utf-8")
        (folder / "added_tokens.json").write_text(json.dumps(added))
    else:
        with pytest.raises(SettingError, match=r"Add its tokenizer\.json"):
            opened(folder)
        monkeypatch.setitem(tokens._PUBLISHED, TOKEN_COUNT, "whisper")
        monkeypatch.setattr(hub, "fetched", lambda name, file, _: encoders / name / file)
    ours, theirs = (opened(f)[1].tokens_for(ENGLISH) for f in (folder, encoders / "whisper"))
    assert (ours.start, ours.texts) == (theirs.start, theirs.texts)
    assert ours.of(" Jane washed it.") == theirs.of(" Jane washed it.")


@pytest.mark.parametrize(
    ("file", "remedy"), [("adapter_config.json", "merge_and_unload"), ("model.bin", "CTranslate2")]
)
def test_another_format_is_named_with_the_way_from_it(tmp_path, file, remedy):
    (tmp_path / file).touch()
    with pytest.raises(SettingError, match=remedy):
        Encoder(str(tmp_path)).pinned()
