"""Whisper's encoder on waveforms of any length up to 30 seconds."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

from childasr.acoustic.neural.hub import SAMPLE_RATE
from childasr.runtime.precision import full_precision
from childasr.whisper.layers import Hidden, Layer, Memory
from childasr.whisper.padding import REAL_FRAMES, Padding, average_padding, slots_after

_FFT, _MEL_HOP, _DYNAMIC_RANGE = 400, 160, 8.0

Waveform = Float[Tensor, " sample"]


class WhisperEncoder(nn.Module):
    hop = 2 * _MEL_HOP

    def __init__(self, config: Mapping[str, Any], depth: int) -> None:
        """The first `depth` layers."""
        super().__init__()
        if config.get("activation_function", "gelu") != "gelu":
            raise ValueError("its activation_function is not Whisper's, which is gelu")
        self.width = width = config["d_model"]
        heads, inner_width = config["encoder_attention_heads"], config["encoder_ffn_dim"]
        self.conv1 = nn.Conv1d(config["num_mel_bins"], width, 3, padding=1)
        self.conv2 = nn.Conv1d(width, width, 3, stride=2, padding=1)
        # Random weights on the meta device would import PyTorch's compiler, which takes seconds.
        positions = torch.empty(config["max_source_positions"], width)
        self.embed_positions = nn.Embedding.from_pretrained(positions)
        self.layers = nn.ModuleList(Layer(width, heads, inner_width, False) for _ in range(depth))
        self._padding_memories: list[Memory] = []

    @property
    def most_samples(self) -> int:
        return self.hop * self.embed_positions.num_embeddings

    def forward(
        self, waveforms: Sequence[Waveform], layers: Sequence[int], padding: Padding | None = None
    ) -> list[Float[Tensor, "frame layer width"]]:
        """For each waveform, the outputs of `layers`, counted from 1."""
        silence = 0 if padding is None else REAL_FRAMES * self.hop
        inputs = [self._embedded(functional.pad(waveform, (0, silence))) for waveform in waveforms]
        outputs = [output for _, output in self._run(inputs, padding)]
        chosen = torch.stack([outputs[layer - 1] for layer in layers], dim=1)
        return list(chosen.split([*map(len, inputs)]))

    @torch.no_grad()
    def measure_padding(self, waveforms: Sequence[Waveform]) -> Padding:
        """From some short recordings, each run with all of its padding."""
        padded = []
        for waveform in waveforms:
            whole = functional.pad(waveform, (0, self.most_samples - len(waveform)))
            inputs, outputs = zip(*self._run([self._embedded(whole)], None), strict=True)
            padded.append(torch.stack([*inputs, functional.layer_norm(outputs[-1], [self.width])]))
        return average_padding(padded, [len(waveform) // self.hop + 2 for waveform in waveforms])

    def _embedded(self, waveform: Waveform) -> Hidden:
        mel = _log_mel(waveform[: self.most_samples], self.conv1.in_channels)
        hidden = functional.gelu(self.conv2(functional.gelu(self.conv1(mel)))).T
        return hidden + self.embed_positions.weight[: len(hidden)]

    def _run(
        self, inputs: Sequence[Hidden], padding: Padding | None
    ) -> Iterator[tuple[Hidden, Hidden]]:
        """For each layer: what its attention was given, and its output.

        The recordings are laid end to end, and only attention takes them one by one.
        """
        hidden, lengths = torch.cat(list(inputs)), [*map(len, inputs)]
        slots = [
            (0, None) if padding is None else slots_after(n, padding.shape[1], hidden)
            for n in lengths
        ]
        firsts, log_counts = zip(*slots, strict=True)
        silences = [] if padding is None else self._memories_of(padding)
        layer: Any
        for number, layer in enumerate(self.layers):
            normalised, attention = layer.self_attn_layer_norm(hidden), layer.self_attn
            memories: Iterable[Memory] = attention.memory(normalised).split(lengths)
            if silences:
                memories = map(Memory.followed_by, memories, map(silences[number].since, firsts))
            attended = attention.each(normalised, lengths, memories, log_counts)
            hidden = layer.feed_forward(hidden + attended)
            yield normalised, hidden

    def _memories_of(self, padding: Padding) -> list[Memory]:
        """They are kept while no weight can change and the device is the same."""
        kept, layers = self._padding_memories, list[Any](self.layers)
        learns = any(parameter.requires_grad for parameter in self.parameters())
        if kept and kept[0].keys.device == padding.device and not learns:
            return kept
        memories = [layer.self_attn.memory(padding[n]) for n, layer in enumerate(layers)]
        self._padding_memories = [] if learns else memories
        return memories


@full_precision
def _log_mel(waveform: Waveform, bins: int) -> Float[Tensor, "bin frame"]:
    window = torch.hann_window(_FFT, device=waveform.device)
    power = torch.stft(waveform, _FFT, _MEL_HOP, window=window, return_complex=True).abs().square()
    logs = (_mel_filters(bins).to(power) @ power[:, :-1]).clamp(min=1e-10).log10()
    return (logs.maximum(logs.max() - _DYNAMIC_RANGE) + 4) / 4


@cache
def _mel_filters(bins: int) -> Float[Tensor, "bin frequency"]:
    """Triangles of equal area on Slaney's mel scale: linear up to 15 mel at 1 kHz, then log."""
    step, nyquist = math.log(6.4) / 27, SAMPLE_RATE / 2
    mels = torch.linspace(0, 15 + math.log(nyquist / 1000) / step, bins + 2, dtype=torch.float64)
    edges = torch.where(mels < 15, 1000 * mels / 15, 1000 * (step * (mels - 15)).exp())[:, None]
    low, middle, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = torch.linspace(0, nyquist, _FFT // 2 + 1, dtype=torch.float64)
    triangles = torch.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle))
    return (triangles.clamp(min=0) * 2 / (high - low)).float()
