"""What every kernel takes and returns."""

from typing import NamedTuple, Protocol

from jaxtyping import Float, Int
from torch import Tensor

from childasr.hmm.graph import Graph


class Posteriors(NamedTuple):
    """Each utterance's log-likelihood and its gradients, which are zero where there is no path."""

    scores: Float[Tensor, " batch"]
    occupancy: Float[Tensor, "batch frame column"]
    initial: Float[Tensor, "batch state"]
    final: Float[Tensor, "batch state"]
    arcs: Float[Tensor, "batch arc"]


class Path(NamedTuple):
    """The state at each frame and the arc that led into it; -1 where there is none."""

    states: Int[Tensor, "batch frame"]
    arcs: Int[Tensor, "batch frame"]


class Kernel(Protocol):
    """A module with the two recursions. It is given one graph for each utterance."""

    def forward_backward(
        self, log_emissions: Tensor, graph: Graph, lengths: Tensor
    ) -> Posteriors: ...

    def viterbi(self, log_emissions: Tensor, graph: Graph, lengths: Tensor) -> Path:
        """Among equal scores the first arc wins, and at the end the first state."""
