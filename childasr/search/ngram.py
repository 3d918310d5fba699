"""A back-off n-gram language model."""

from dataclasses import dataclass

from jaxtyping import Float, Int
from torch import Tensor

START = "<s>"
END = "</s>"


@dataclass(frozen=True, eq=False)
class NgramModel:
    """The content of an ARPA file, as one table for each order, in natural logarithms.

    `words` holds `START` and `END`, and row i of the unigram table is word i. Every table is
    sorted, and every n-gram's history is a row of the table below it.
    """

    words: tuple[str, ...]
    grams: tuple[Int[Tensor, "gram order"], ...]
    log_probabilities: tuple[Float[Tensor, " gram"], ...]
    log_backoffs: tuple[Float[Tensor, " gram"], ...]

    @property
    def order(self) -> int:
        return len(self.grams)
