"""From what was measured of a reading's phones to the scores that experts would give."""

from typing import Self

import torch
from jaxtyping import Float
from torch import Tensor, nn


class MisreadingDetector(nn.Module):
    """For each rival of a word, the log odds that it was said, and not the word."""

    def __init__(
        self,
        hidden: Float[Tensor, "measure+1 unit"],
        output: Float[Tensor, " unit+1"],
        alone: float = 2.8,
    ) -> None:
        """`alone` is added for a word that stands alone. It is a test item, which is said with
        care, shows no accent and gives a network no context, so less evidence must do."""
        super().__init__()
        self.alone = alone
        self.hidden, self.output = nn.Parameter(hidden.detach()), nn.Parameter(output.detach())

    @classmethod
    def untrained(cls, measures: int, units: int, seed: int) -> Self:
        random = torch.Generator().manual_seed(seed)
        hidden = torch.randn(measures + 1, units, generator=random) / measures**0.5 / 2
        return cls(hidden, torch.randn(units + 1, generator=random) / units**0.5 / 2)

    def forward(self, measures: Float[Tensor, "*any measure"]) -> Float[Tensor, "*any"]:
        """It takes as many of the measures as it was trained on."""
        hidden = affine(measures[..., : len(self.hidden) - 1].to(self.hidden), self.hidden)
        return affine(nn.functional.silu(hidden), self.output)


class Calibration(nn.Module):
    """Scores run from 0 to 1. A phone's comes from a network of one hidden layer; a word's and a
    sentence's are linear in what their phones got. Each matrix has its bias as its last row."""

    centre: Tensor
    spread: Tensor
    word: Tensor
    sentence: Tensor

    def __init__(
        self,
        centre: Float[Tensor, " measure"],
        spread: Float[Tensor, " measure"],
        hidden: Float[Tensor, "measure+1 unit"],
        output: Float[Tensor, " unit+1"],
        word: Float[Tensor, " summary+1"],
        sentence: Float[Tensor, " summary+1"],
        least_correct: float,
        delivery: Float[Tensor, "summary+1 2"] | None = None,
        detector: MisreadingDetector | None = None,
        projection: Float[Tensor, "feature+phone embedding"] | None = None,
    ) -> None:
        """A word that scores below `least_correct` is mispronounced. `delivery` gives a sentence's
        fluency and prosody. `projection` maps an encoder's features to embeddings, and its last
        rows are each phone's mean embedding."""
        super().__init__()
        self.hidden, self.output = nn.Parameter(hidden.detach()), nn.Parameter(output.detach())
        for name, value in dict(centre=centre, spread=spread, word=word, sentence=sentence).items():  # noqa: C408
            self.register_buffer(name, value.float())
        self.least_correct, self.delivery, self.detector = least_correct, delivery, detector
        self.projection = projection

    @classmethod
    def untrained(cls, measures: Float[Tensor, "phone measure"], units: int, seed: int) -> Self:
        size, random = measures.shape[1], torch.Generator().manual_seed(seed)
        hidden = torch.randn(size + 1, units, generator=random) / size**0.5 / 2
        spread, none = measures.std(dim=0).clamp(min=0.3), torch.zeros(0)
        return cls(measures.mean(dim=0), spread, hidden, torch.zeros(units + 1), none, none, 0.0)

    def embed(self, features: Float[Tensor, "frame feature"]) -> Float[Tensor, "frame embedding"]:
        """None of the features is kept if there is no projection."""
        if self.projection is None:
            return features[:, :0]
        return features.float() @ self.projection[: features.shape[1]].to(features.device).float()

    def forward(
        self, measures: Float[Tensor, "phone measure"], mask: Tensor | float = 1.0
    ) -> Float[Tensor, " phone"]:
        """`mask` is for dropout."""
        standard = ((measures.to(self.centre) - self.centre) / self.spread).clamp(-5, 5) * mask
        return affine(nn.functional.silu(affine(standard, self.hidden)), self.output).sigmoid()


def affine(inputs: Float[Tensor, "*any input"], matrix: Float[Tensor, "input+1 *output"]) -> Tensor:
    return inputs @ matrix[:-1].to(inputs) + matrix[-1].to(inputs)
