from dataclasses import replace

import pytest
import torch

from childasr.frontend import Frontend
from childasr.recognizer import Recognizer
from childasr.training.neural.likelihood import Convolutional, TrainNetwork
from childasr.training.neural.schedule import Augmentation, Schedule
from tests.neural.tokenizer import TOKEN_COUNT, write_tokenizer


@pytest.fixture(scope="session")
def tiny():
    """A stage that trains a tiny network."""
    return TrainNetwork(
        Convolutional(width=48, blocks=2, kernel=5, dropout=0.05),
        Schedule(6, 0.01, batch_seconds=12, augmentation=Augmentation(1.3, 1.1, 0.05, 0.05)),
        Frontend(filters=24, cepstra=0, deltas=0),
        knots=6,
    )


@pytest.fixture(scope="session")
def network(tiny, adult_model, demo_adults, workspace):
    """It has heard the demo's adults only."""
    model = tiny(Recognizer(adult_model), demo_adults, workspace).model
    return replace(model, grammar=adult_model.grammar)


@pytest.fixture(scope="session")
def encoders(tmp_path_factory):
    """Folders of tiny encoders with random weights, by type."""
    transformers, root = pytest.importorskip("transformers"), tmp_path_factory.mktemp("encoders")
    sizes = {"encoder_ffn_dim": 32, "decoder_ffn_dim": 8, "init_std": 0.1}
    heads = {"encoder_attention_heads": 2, "decoder_attention_heads": 2}
    sizes |= {"vocab_size": TOKEN_COUNT, "decoder_layers": 2}
    sizes |= {f"{name}_token_id": 0 for name in ("pad", "bos", "eos", "decoder_start")}
    whisper = transformers.WhisperConfig(d_model=48, encoder_layers=3, **sizes, **heads)
    wav2vec = {"hidden_size": 16, "num_hidden_layers": 3, "num_attention_heads": 2}
    wav2vec |= {"intermediate_size": 16, "conv_dim": [8] * 7, "num_conv_pos_embeddings": 8}
    waveform = transformers.Wav2Vec2FeatureExtractor()
    for config, extractor in (
        (whisper, transformers.WhisperFeatureExtractor()),
        (transformers.Wav2Vec2Config(**wav2vec), waveform),
        (transformers.HubertConfig(**wav2vec), waveform),
        (transformers.WavLMConfig(**wav2vec), waveform),
    ):
        torch.manual_seed(0)
        transformers.AutoModel.from_config(config).save_pretrained(root / config.model_type)
        extractor.save_pretrained(root / config.model_type)
    write_tokenizer(root / "whisper/tokenizer.json")
    return root
