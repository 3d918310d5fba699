"""Whisper's decoder over a growing tree of tokens, so that hypotheses share their beginnings."""

from collections import defaultdict
from collections.abc import Generator, Sequence
from functools import cache, lru_cache, partial
from threading import Lock
from typing import Any, NamedTuple, TypeAlias, TypeVar

import torch
from jaxtyping import Bool, Float
from torch import Tensor, nn

from childasr.acoustic.neural import hub
from childasr.acoustic.neural.packed import pack_linear_layers
from childasr.errors import SettingError
from childasr.runtime.precision import full_precision
from childasr.whisper.adapters import merge
from childasr.whisper.layers import Hidden, Layer, Memory
from childasr.whisper.padding import slots_after
from childasr.whisper.tokens import Tokens, read_tokenizer, tokenizer_files

ROOT = -1
"""The parent of a tree's first token."""

Logits = Float[Tensor, "node token"]
Result = TypeVar("Result")

_FIRST_NODES = 128
# Where the two are tied, a checkpoint may hold either.
_INPUT, _OUTPUT = "decoder.embed_tokens.weight", "proj_out.weight"
_SOURCES = {"embed_tokens.weight": [_INPUT, _OUTPUT], "proj_out.weight": [_OUTPUT, _INPUT]}
_loading = Lock()


class WhisperDecoder(nn.Module):
    """That of a model's `Encoder`: frozen, with its adapters merged into the weights."""

    def __init__(self, encoder: Any, device: torch.device, packed: bool = True) -> None:
        """No gradient passes through one that is `packed`."""
        super().__init__()
        checkpoint = hub.Checkpoint.of(encoder.name, encoder.revision)
        config = checkpoint.config
        if encoder.padding is None or encoder.layers[-1] != config.get("encoder_layers"):
            raise SettingError(
                f"{encoder.name}: rescoring needs Whisper's whole encoder. Train the network with "
                "padded_recordings above 0, and with the encoder's last layer last in layers."
            )
        width, count = config["d_model"], config["vocab_size"]
        sizes = width, config["decoder_attention_heads"], config["decoder_ffn_dim"]
        with torch.device("meta"):
            self.embed_tokens, self.proj_out = (nn.Linear(width, count, False) for _ in range(2))
            self.embed_positions = nn.Linear(width, config["max_target_positions"], bias=False)
            self.layers = nn.ModuleList(
                Layer(*sizes, True) for _ in range(config["decoder_layers"])
            )
            self.layer_norm, encoder_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        checkpoint.fill(self, "decoder.", _SOURCES)
        checkpoint.fill(encoder_norm, "encoder.layer_norm.")
        self.encoder_norm, tokenizer = encoder_norm, read_tokenizer(*tokenizer_files(checkpoint))
        self.tokens_for = cache(partial(Tokens, tokenizer, count))
        merge(encoder.adapters, self.requires_grad_(False).to(device))
        self.embeddings, self.positions = (
            self.embed_tokens.weight.half(),
            self.embed_positions.weight,
        )
        del self.embed_tokens, self.embed_positions
        if packed:
            pack_linear_layers(self)
        self.silences = self.memories(encoder.padding[-1].to(device))

    def memories(self, encoded: Float[Tensor, "frame feature"]) -> list[Memory]:
        """For each layer. The encoder's last layer is the last of its features."""
        norm = self.encoder_norm
        hidden = encoded[:, -len(norm.weight) :].float() * norm.weight + norm.bias
        return [layer.encoder_attn.memory(hidden) for layer in list[Any](self.layers)]

    def embedded(self, tokens: Tensor | list[int], depths: Tensor | list[int]) -> Hidden:
        return self.embeddings[tokens] + self.positions[depths]

    def logits(self, hidden: Hidden) -> Float[Tensor, "place token"]:
        return self.proj_out(self.layer_norm(hidden))


def decoder_of(encoder: Any, device: torch.device) -> WhisperDecoder:
    """The one that belongs to an encoder. All threads share it."""
    with _loading, hub.explained(encoder.name):
        return _shared(encoder, device)


_shared = lru_cache(maxsize=3)(full_precision(WhisperDecoder))


class TokenTree:
    """The tokens that have been tried for one recording. Nodes are numbered as they are added."""

    @full_precision
    def __init__(self, decoder: WhisperDecoder, encoded: Float[Tensor, "frame feature"]) -> None:
        """With no frames, it scores what Whisper expects without having heard anything."""
        self._decoder, like = decoder, decoder.positions
        heads, slots, size = decoder.silences[0].keys.shape
        first, self._log_counts = slots_after(len(encoded), slots, like)
        self._audio = [silence.since(first) for silence in decoder.silences]
        if len(encoded):
            pairs = zip(decoder.memories(encoded), self._audio, strict=True)
            self._audio = [speech.followed_by(silence) for speech, silence in pairs]
        self._past = like.new_empty(len(decoder.layers), 2, heads, _FIRST_NODES, size)
        self._lineages: list[list[int]] = []

    def __len__(self) -> int:
        return len(self._lineages)

    def has_room_after(self, node: int) -> bool:
        return len(self._lineages[node]) < len(self._decoder.positions)

    def add(self, tokens: Sequence[int], parents: Sequence[int]) -> Logits:
        """The logits of what follows each new node. A parent may be among the new ones."""
        return self.grow([Growth(self, tokens, parents)])[0]

    @classmethod
    def grow(cls, growths: Sequence["Growth"]) -> list[Logits]:
        """`add` for several trees. Each decoder then reads its weights once for all of its own."""
        by_decoder = defaultdict(list)
        for growth in growths:
            by_decoder[growth.tree._decoder].append(growth)
        logits = {decoder: iter(cls._grown(own)) for decoder, own in by_decoder.items()}
        return [next(logits[growth.tree._decoder]) for growth in growths]

    @staticmethod
    @full_precision
    def _grown(growths: Sequence["Growth"]) -> list[Logits]:
        trees, sizes = [growth.tree for growth in growths], [len(g.tokens) for g in growths]
        masks = [growth.tree._new_nodes(growth.parents) for growth in growths]
        depths = torch.cat([mask.sum(dim=1) - 1 for mask in masks])
        decoder = trees[0]._decoder
        hidden = decoder.embedded([token for growth in growths for token in growth.tokens], depths)
        layer: Any
        for number, layer in enumerate(decoder.layers):
            normalised, attention = layer.self_attn_layer_norm(hidden), layer.self_attn
            newest = zip(trees, attention.memory(normalised).split(sizes), strict=True)
            pasts = [tree._remembered(number, memory) for tree, memory in newest]
            hidden = hidden + attention.each(normalised, sizes, pasts, masks)
            normalised = layer.encoder_attn_layer_norm(hidden)
            audio, log_counts = [t._audio[number] for t in trees], [t._log_counts for t in trees]
            hidden = hidden + layer.encoder_attn.each(normalised, sizes, audio, log_counts)
            hidden = layer.feed_forward(hidden)
        return list(decoder.logits(hidden).cpu().split(sizes))

    def _new_nodes(self, parents: Sequence[int]) -> Bool[Tensor, "new node"]:
        """Which nodes each new one sees: itself and its ancestors."""
        sees = torch.zeros(len(parents), len(self) + len(parents), dtype=torch.bool)
        for row, parent in enumerate(parents):
            self._lineages.append([*(() if parent == ROOT else self._lineages[parent]), len(self)])
            sees[row, self._lineages[-1]] = True
        while len(self) > self._past.shape[3]:
            self._past = self._past.repeat(1, 1, 1, 2, 1)
        return sees.to(self._past.device)

    def _remembered(self, layer: int, newest: Memory) -> Memory:
        """Of all the nodes."""
        keys, values = self._past[layer, :, :, : len(self)]
        first = len(self) - newest.keys.shape[1]
        keys[:, first:], values[:, first:] = newest
        return Memory(keys, values)


class Growth(NamedTuple):
    """Nodes to add to a tree."""

    tree: TokenTree
    tokens: Sequence[int]
    parents: Sequence[int]


Steps: TypeAlias = Generator[Growth, Logits, Result]
"""Work that yields whenever it needs the decoder, so that several recordings can share a step."""
