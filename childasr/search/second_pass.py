"""What a second pass is: a way to revise the words that the HMM's own search has found."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, Self

from jaxtyping import Float
from torch import Tensor

from childasr.search.beam_search import SearchResult
from childasr.search.lattice import Hypothesis

# These were chosen on dev.
LATTICE_BEAM = 9.0
POSTERIOR_SCALE = 0.7
"""Path scores are multiplied by this, and divided by the language model's weight."""


class Recognition(NamedTuple):
    """Of one recording."""

    features: Float[Tensor, "frame feature"]
    scores: Float[Tensor, "frame state"]
    best: SearchResult
    """Its lattice is the first pass's."""
    n_best: list[Hypothesis]
    written: Sequence[str] | None = None
    """Each word as a second pass writes it: with any space before it, capitals and punctuation."""
    log_probabilities: Sequence[float] | None = None
    """A second pass's, of each word that it was free to choose."""


class SecondPass(Protocol):
    """A frozen dataclass, whose fields are its settings. A grammar holds it as `rescoring`."""

    @property
    def open_vocabulary(self) -> bool:
        """Whether it may write words that the grammar lacks."""

    def closed(self) -> Self:
        """The same, keeping to the grammar's words."""

    def __call__(
        self, model: Any, first: Sequence[Recognition], alternatives: int, written: bool
    ) -> list[Recognition]:
        """Revise a batch of the `Model`'s recognitions, each of up to 30 seconds and with words.

        An n-best list has at most so many `alternatives`. `written` asks for that field.
        """
