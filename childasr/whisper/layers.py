"""Whisper's transformer layer, with the names that its published weights have."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import torch
from jaxtyping import Float
from torch import Tensor, nn
from torch.nn import functional

Hidden = Float[Tensor, "place width"]


class Memory(NamedTuple):
    """What may be attended to."""

    keys: Float[Tensor, "head place size"]
    values: Float[Tensor, "head place size"]

    def followed_by(self, other: Self) -> "Memory":
        return Memory(*(torch.cat(pair, dim=1) for pair in zip(self, other, strict=True)))

    def since(self, place: int) -> "Memory":
        return Memory(self.keys[:, place:], self.values[:, place:])

    def split(self, places: list[int]) -> list["Memory"]:
        return list(map(Memory, self.keys.split(places, dim=1), self.values.split(places, dim=1)))


class Attention(nn.Module):
    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads, self.k_proj = heads, nn.Linear(width, width, bias=False)
        self.q_proj, self.v_proj, self.out_proj = (nn.Linear(width, width) for _ in range(3))

    def memory(self, hidden: Hidden) -> Memory:
        return Memory(self._by_head(self.k_proj(hidden)), self._by_head(self.v_proj(hidden)))

    def forward(self, hidden: Hidden, memory: Memory, mask: Tensor | None) -> Hidden:
        """`mask` says what each place may see, or is added to the logits."""
        return self.out_proj(self._attend(self.q_proj(hidden), memory, mask))

    def each(
        self,
        hidden: Hidden,
        places: list[int],
        memories: Iterable[Memory],
        masks: Iterable[Tensor | None],
    ) -> Hidden:
        """For recordings of so many places, laid end to end. Each has its own memory and mask."""
        parts = zip(self.q_proj(hidden).split(places), memories, masks, strict=True)
        return self.out_proj(torch.cat([self._attend(*part) for part in parts]))

    def _attend(self, queries: Hidden, memory: Memory, mask: Tensor | None) -> Hidden:
        keys, values = (part.to(queries.dtype)[None] for part in memory)
        queries = self._by_head(queries)[None]
        attended = functional.scaled_dot_product_attention(queries, keys, values, mask)
        return attended[0].transpose(0, 1).flatten(1)

    def _by_head(self, hidden: Hidden) -> Float[Tensor, "head place size"]:
        return hidden.unflatten(1, (self.heads, -1)).transpose(0, 1)


class Layer(nn.Module):
    """The encoder and the decoder each run its attention in their own way."""

    def __init__(self, width: int, heads: int, inner_width: int, decodes: bool) -> None:
        super().__init__()
        self.self_attn, self.self_attn_layer_norm = Attention(width, heads), nn.LayerNorm(width)
        if decodes:
            self.encoder_attn = Attention(width, heads)
            self.encoder_attn_layer_norm = nn.LayerNorm(width)
        self.fc1, self.fc2 = nn.Linear(width, inner_width), nn.Linear(inner_width, width)
        self.final_layer_norm = nn.LayerNorm(width)

    def listen(self, hidden: Hidden, audio: Memory, log_counts: Tensor) -> Hidden:
        return hidden + self.encoder_attn(self.encoder_attn_layer_norm(hidden), audio, log_counts)

    def feed_forward(self, hidden: Hidden) -> Hidden:
        return hidden + self.fc2(functional.gelu(self.fc1(self.final_layer_norm(hidden))))
