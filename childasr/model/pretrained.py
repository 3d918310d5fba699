"""The first layers of any supported speech encoder, with its published weights."""

from collections.abc import Mapping, Sequence
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.neural import hub, wav2vec
from childasr.errors import SettingError
from childasr.whisper.encoder import WhisperEncoder
from childasr.whisper.padding import Padding


class Whisper(nn.Module):
    padding: Padding | None

    def __init__(self, config: Mapping[str, Any], weights: hub.Checkpoint, depth: int) -> None:
        super().__init__()
        with torch.device("meta"):
            self.network = WhisperEncoder(config, depth)
        weights.fill(self.network, "encoder.")
        self.width, self.hop = self.network.width, self.network.hop
        self.register_buffer("padding", None, persistent=False)

    @property
    def layers(self) -> nn.ModuleList:
        return self.network.layers

    def forward(
        self, waveforms: Sequence[Float[Tensor, " sample"]], layers: Sequence[int]
    ) -> list[Float[Tensor, "frame layer width"]]:
        return self.network(waveforms, layers, self.padding)


def load_pretrained(name: str, revision: str | None, depth: int) -> Whisper | wav2vec.Wav2Vec:
    """A new copy, frozen. It maps each waveform to the outputs of some of its layers."""
    with hub.explained(name):
        weights = hub.Checkpoint.of(name, revision)
        if depth > (count := layer_count(weights)):
            raise SettingError(f"{name}: has no layer {depth}. Choose from 1 to {count}.")
        if weights.config["model_type"] == "whisper":
            return Whisper(weights.config, weights, depth).requires_grad_(False).eval()
        return wav2vec.Wav2Vec(weights, depth).requires_grad_(False).eval()


def layer_count(checkpoint: hub.Checkpoint) -> int:
    if (kind := checkpoint.config.get("model_type")) not in ("whisper", *wav2vec.KINDS):
        raise SettingError(
            f"{checkpoint.name}: is a model of the type {kind}. "
            "Name a Whisper, wav2vec 2.0, HuBERT or WavLM model."
        )
    return checkpoint.config["encoder_layers" if kind == "whisper" else "num_hidden_layers"]
