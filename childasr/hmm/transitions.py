"""The trainable part of a graph's weights: how long each state lasts."""

from dataclasses import replace
from typing import Self

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.hmm.constrained import LogProbabilities
from childasr.hmm.graph import Graph

STAY, LEAVE = 0, 1

# Keeps every state both holdable and leavable, whatever was seen in training.
_LEAST_PROBABILITY = 0.02


class Transitions(nn.Module):
    """For each emission column, the log probabilities of staying in its state and of leaving."""

    def __init__(self, log_probabilities: Float[Tensor, "column 2"]) -> None:
        super().__init__()
        self.table = LogProbabilities(log_probabilities)

    @classmethod
    def uniform(cls, columns: int, stay: float = 0.75) -> Self:
        return cls(torch.tensor([stay, 1 - stay]).log().repeat(columns, 1))

    @property
    def log_probabilities(self) -> Float[Tensor, "column 2"]:
        return self.table()

    @property
    def device(self) -> torch.device:
        return self.table.estimate.device

    def forward(self, graph: Graph) -> Graph:
        return with_transitions(graph, self.log_probabilities)

    @torch.no_grad()
    def update(self, counts: Float[Tensor, "column 2"]) -> None:
        """The M-step. A state that was never visited stays as it is."""
        visits = counts.sum(dim=1, keepdim=True)
        estimate = (counts / visits).clamp(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY).log()
        self.table.assign(torch.where(visits > 0, estimate, self.log_probabilities))


def with_transitions(graph: Graph, log_probabilities: Float[Tensor, "column 2"]) -> Graph:
    """Add the weights to a graph. Their gradient is then the count of stays and exits."""
    table, leaves = log_probabilities.flatten(), graph.sources != graph.targets
    arcs = 2 * graph.columns.gather(1, graph.sources) + leaves
    return replace(
        graph,
        log_weights=graph.log_weights + _pick(table, arcs),
        log_final=graph.log_final + _pick(table, 2 * graph.columns + LEAVE),
    )


def _pick(table: Tensor, index: Tensor) -> Tensor:
    # Plain indexing adds up its gradient in an order that varies between runs on many threads.
    return table.index_select(0, index.flatten()).view_as(index)
