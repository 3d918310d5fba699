import shutil
import sys
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch
from safetensors.torch import load_file

from childasr.acoustic.neural import hub
from childasr.errors import SettingError
from childasr.model import encoder as pretrained
from childasr.model.encoder import Encoder
from childasr.model.pretrained import load_pretrained
from childasr.nn import PretrainedEncoder
from childasr.training.data.extraction import StoredFeatures, samples_digest
from childasr.training.data.feature_store import FeatureStore
from tests.neural.stand_in import StandIn

# A frozen Whisper runs in 16-bit integers, and one that learns in floats.
ROUNDED = {"atol": 0.01, "rtol": 0}


@pytest.fixture(autouse=True)
def full_precision(monkeypatch):
    monkeypatch.setattr("childasr.runtime.precision.has_bfloat16", lambda device: False)


def noise(seconds):
    samples = torch.randn(round(16000 * seconds), generator=torch.Generator().manual_seed(0))
    return samples * torch.linspace(0, 9 * seconds, len(samples)).sin() / 10


@pytest.mark.parametrize("kind", ["whisper", "wav2vec2", "hubert", "wavlm"])
def test_the_layers_are_those_of_the_librarys_own_forward(encoders, kind):
    from transformers import AutoFeatureExtractor, AutoModel

    folder, waveform = encoders / kind, noise(30 if kind == "whisper" else 1)
    extractor, whole = (
        AutoFeatureExtractor.from_pretrained(folder),
        AutoModel.from_pretrained(folder),
    )
    inputs = extractor(waveform.numpy(), sampling_rate=16000, return_tensors="pt")
    encoder = whole.encoder if kind == "whisper" else whole
    expected = encoder(next(iter(inputs.values())), output_hidden_states=True).hidden_states
    loaded = load_pretrained(str(folder), None, 2)
    torch.testing.assert_close(loaded([waveform], [1, 2]), [torch.stack(expected[1:3], dim=2)[0]])
    assert loaded.hop == 320


@pytest.mark.parametrize("kind", ["whisper", "wav2vec2"])
@pytest.mark.parametrize(("seconds", "frames"), [(0.001, 0), (0.03, 1), (2, 99), (33, 1649)])
def test_any_length_gives_the_front_ends_frames_at_any_gain(encoders, kind, seconds, frames):
    encoder, waveform = Encoder(str(encoders / kind), (1, 3)), noise(seconds)
    features = encoder(waveform)
    assert features.shape == (frames, encoder.shared().size)
    torch.testing.assert_close(encoder(waveform / 64 + 0.01), features, atol=0.02, rtol=0)


def test_the_windows_of_a_long_recording_join_frame_for_frame(monkeypatch):
    def blocks(waveform, layers):
        return [waveform.unfold(0, 320, 320)[:, :4]]

    monkeypatch.setattr(pretrained, "load_pretrained", lambda *_: StandIn(blocks, 4))
    waveform = noise(50)
    expected = torch.nn.functional.layer_norm(blocks(pretrained._levelled(waveform), ())[0], [4])
    torch.testing.assert_close(Encoder("blocks", (1,), "commit")(waveform), expected[:2499].half())


def test_whisper_encodes_a_batch_as_it_does_each_recording(encoders):
    encoder = Encoder(str(encoders / "whisper"), (2, 3)).with_padding([noise(1), noise(2)])
    waveforms = [noise(2), noise(0.01), noise(35), noise(0.5)]
    expected = list(map(encoder, waveforms))
    torch.testing.assert_close(encoder.batch(waveforms), expected, **ROUNDED)


def test_a_recording_is_encoded_once_and_no_other_takes_its_place(encoders, tmp_path, monkeypatch):
    def stored(encoder, waveform):
        features = StoredFeatures(FeatureStore(tmp_path), encoder)
        return features.of_samples([samples_digest(waveform)], lambda _: waveform, "cpu")[0]

    source = Encoder(str(encoders / "whisper"), (2,))
    first = stored(source, noise(1))
    assert first.equal(source(noise(1)))
    assert not stored(source, noise(1).flip(0)).equal(first)
    assert not stored(replace(source, layers=(1,)), noise(1)).equal(first)
    monkeypatch.delattr(Encoder, "shared")
    assert stored(source, noise(1)).equal(first)


def test_other_weights_under_the_same_name_are_refused(encoders, tmp_path):
    shutil.copytree(encoders / "wav2vec2", tmp_path / "mine")
    encoder = Encoder(str(tmp_path / "mine"), (1,)).pinned()
    shutil.copy(encoders / "hubert/model.safetensors", tmp_path / "mine")
    with pytest.raises(SettingError, match="mine: holds other weights"):
        encoder(noise(1))


def test_a_hub_model_is_pinned_to_its_commit_and_then_needs_no_network(
    encoders, tmp_path, monkeypatch
):
    repository = tmp_path / "models--someone--tiny"
    shutil.copytree(encoders / "whisper", repository / "snapshots" / ("a" * 40))
    (repository / "refs").mkdir()
    (repository / "refs/main").write_text("a" * 40)
    monkeypatch.setattr("huggingface_hub.constants.HF_HUB_CACHE", str(tmp_path))
    encoder = Encoder("someone/tiny", (1,)).pinned()
    (repository / "refs/main").write_text("b" * 40)
    assert encoder.revision == "a" * 40
    assert encoder(noise(1)).equal(Encoder(str(encoders / "whisper"), (1,))(noise(1)))
    with pytest.raises(SettingError, match=r"someone/else: .* Check the name and the connection"):
        Encoder("someone/else", (1,)).pinned()


def test_a_wrong_folder_or_layer_is_explained(encoders, tmp_path):
    with pytest.raises(SettingError, match=r"cannot be loaded .*model\.safetensors"):
        Encoder(str(tmp_path), (1,)).pinned()
    with pytest.raises(SettingError, match=r"no layer 4\. Choose from 1 to 3"):
        Encoder(str(encoders / "whisper"), (4,))(noise(1))


def test_only_encoders_other_than_whisper_need_the_extra(encoders, monkeypatch):
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert len(Encoder(str(encoders / "whisper"), (1, 2, 3))(noise(1))) == 49
    with pytest.raises(SettingError, match=r"pip install --upgrade transformers"):
        Encoder(str(encoders / "hubert"), (1, 2, 3))(noise(1))


def with_pickled_weights(source, folder, more=None):
    shutil.copytree(source, folder)
    weights = load_file(folder / "model.safetensors")
    torch.save(weights | (more or {}), folder / "pytorch_model.bin")
    (folder / "model.safetensors").unlink()
    return Encoder(str(folder), (1, 2)).pinned()


@pytest.mark.parametrize("kind", ["whisper", "hubert", "wavlm"])
def test_weights_in_a_pickle_are_read_too(encoders, kind, tmp_path):
    pickled = with_pickled_weights(encoders / kind, tmp_path / "old")
    assert pickled(noise(1)).equal(Encoder(str(encoders / kind), (1, 2))(noise(1)))


def test_a_pickle_that_holds_code_is_refused_and_runs_nothing(encoders, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    encoder = with_pickled_weights(encoders / "hubert", tmp_path / "old", {"extra": Marker()})
    with pytest.raises(SettingError, match="holds more than weights"):
        encoder(noise(1))
    assert not (tmp_path / "ran").exists()


def test_a_hub_model_without_safetensors_is_fetched_as_a_pickle(encoders, tmp_path, monkeypatch):
    from huggingface_hub.errors import RemoteEntryNotFoundError

    expected = with_pickled_weights(encoders / "wavlm", tmp_path / "remote")(noise(1))
    (tmp_path / "local").mkdir()

    def fetched(name, file, revision):
        if not (tmp_path / "remote" / file).exists():
            raise RemoteEntryNotFoundError(file, response=Mock())
        return Path(shutil.copy(tmp_path / "remote" / file, tmp_path / "local"))

    monkeypatch.setattr(hub, "fetched", fetched)
    assert Encoder("someone/old", (1, 2), "commit")(noise(1)).equal(expected)


@pytest.mark.parametrize("kind", ["whisper", "wav2vec2", "wavlm"])
def test_only_the_last_layers_are_tuned_and_only_they_are_kept(encoders, kind):
    module, waveform = PretrainedEncoder(str(encoders / kind), (1, 3), tuned_layers=1), noise(1)
    plain = module.to_encoder()
    before, optimizer = plain(waveform), torch.optim.SGD(module.train().parameters(), 0.1)
    features, lengths = module(torch.stack([waveform, waveform]), torch.tensor([16000, 8000]))
    assert lengths.tolist() == [49, 24]
    torch.testing.assert_close(features[0].half(), before, **ROUNDED)
    (features * torch.randn_like(features)).sum().backward()
    optimizer.step()

    tuned, width = module.to_encoder(), module.size // 2
    assert plain.tuned == () and all("layers.2." in name for name, _ in tuned.tuned)
    torch.testing.assert_close(tuned(waveform), module.encode(waveform).half(), **ROUNDED)
    assert tuned(waveform)[:, :width].equal(before[:, :width])
    assert not tuned(waveform).allclose(before, **ROUNDED) and plain(waveform).equal(before)
