"""The trainable part of a graph's weights: how long each state lasts."""

from dataclasses import replace
from typing import Self

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.hmm.graph import Graph

STAY, LEAVE = 0, 1

# Keeps every state both holdable and leavable, whatever was seen in training.
_LEAST_PROBABILITY = 0.02


class Transitions(nn.Module):
    """For each emission column, the log probabilities of staying in its state and of leaving."""

    def __init__(self, log_probabilities: Float[Tensor, "column 2"]) -> None:
        super().__init__()
        self.log_probabilities = nn.Parameter(log_probabilities.detach())

    @classmethod
    def uniform(cls, columns: int, stay: float = 0.75) -> Self:
        return cls(torch.tensor([stay, 1 - stay]).log().repeat(columns, 1))

    def forward(self, graph: Graph) -> Graph:
        """Add these weights to a graph, so that their gradient is the count of stays and exits."""
        table = self.log_probabilities.flatten()
        leaves = graph.sources != graph.targets
        return replace(
            graph,
            log_weights=graph.log_weights
            + _pick(table, 2 * graph.columns.gather(1, graph.sources) + leaves),
            log_final=graph.log_final + _pick(table, 2 * graph.columns + LEAVE),
        )

    @torch.no_grad()
    def update(self, counts: Float[Tensor, "column 2"]) -> None:
        """The M-step. A state that was never visited stays as it is."""
        visits = counts.sum(dim=1, keepdim=True)
        estimate = (counts / visits).clamp(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY).log()
        self.log_probabilities.copy_(torch.where(visits > 0, estimate, self.log_probabilities))


def _pick(table: Tensor, index: Tensor) -> Tensor:
    # Plain indexing adds up its gradient in an order that varies between runs on many threads.
    return table.index_select(0, index.flatten()).view_as(index)
