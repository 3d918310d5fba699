"""One or more of Whisper's decoders on a recording, whose log probabilities are averaged."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxtyping import Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.language.general import Language
from childasr.whisper.decoder import ROOT, Growth, Steps, TokenTree, WhisperDecoder

Rows = Float[Tensor, "node token"]


class Member(NamedTuple):
    decoder: WhisperDecoder
    features: Float[Tensor, "frame feature"]
    weight: float


class Ensemble:
    """The members' trees grow alike, so a node has one number in all."""

    def __init__(
        self, members: Sequence[Member], language: Language, filler_bonus: float = 0.0
    ) -> None:
        """The bonus is added before the softmax, so a run of fillers never raises a score."""
        self._filler_bonus = filler_bonus
        total = sum(member.weight for member in members)
        self._members = [
            (TokenTree(decoder, features), decoder.tokens_for(language), weight / total)
            for decoder, features, weight in members
        ]
        self.tree, self.tokens, _ = self._members[0]
        if len({tokens.end for _, tokens, _ in self._members}) > 1:
            raise SettingError("The Whispers have different tokens. Use only multilingual ones.")

    def begin(self) -> Steps[Rows]:
        """Of a sentence's first token."""
        starts = [tokens.start for _, tokens, _ in self._members]
        first = len(self.tree)
        return self._rows(starts, [ROOT, *range(first, first + len(starts[0]) - 1)], 1)

    def add(self, tokens: Sequence[int], parents: Sequence[int]) -> Steps[Rows]:
        """Of what follows each new node."""
        return self._rows([tokens] * len(self._members), parents, len(parents))

    def _rows(
        self, nodes: Sequence[Sequence[int]], parents: Sequence[int], last: int
    ) -> Steps[Rows]:
        shares = []
        for (tree, tokens, weight), own in zip(self._members, nodes, strict=True):
            logits = yield Growth(tree, own, parents)
            logits = logits[-last:].clone()
            logits[:, tokens.fillers] += self._filler_bonus
            shares.append(weight * tokens.spelt_out(logits)[:, : tokens.end + 1])
        return sum(shares[1:], shares[0])
