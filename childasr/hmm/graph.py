"""A batch of sparse hidden Markov models."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from math import inf
from typing import Self

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence


@dataclass(frozen=True, eq=False)
class Graph:
    """Sparse HMMs, padded to one size. A log weight of -inf means no arc, and marks padding.

    A path takes one state for each frame, and that state reads its column of the log-emissions.
    Weights need not sum to one. A batch of one graph serves any number of utterances.
    """

    columns: Int[Tensor, "graph state"]
    log_initial: Float[Tensor, "graph state"]
    log_final: Float[Tensor, "graph state"]
    sources: Int[Tensor, "graph arc"]
    targets: Int[Tensor, "graph arc"]
    log_weights: Float[Tensor, "graph arc"]

    def __post_init__(self) -> None:
        states, arcs = self.columns.shape, self.sources.shape
        if not (
            len(states) == len(arcs) == 2
            and states[0] == arcs[0]
            and states[1] > 0
            and states == self.log_initial.shape == self.log_final.shape
            and arcs == self.targets.shape == self.log_weights.shape
        ):
            shapes = {name: tuple(tensor.shape) for name, tensor in self._tensors().items()}
            raise ValueError(f"a graph's tensors must be (graph, state) or (graph, arc): {shapes}")

    @classmethod
    def from_dense(
        cls,
        log_initial: Float[Tensor, "*graph state"],
        log_transitions: Float[Tensor, "*graph source target"],
        log_final: Float[Tensor, "*graph state"] | None = None,
    ) -> Self:
        """One graph, or a batch, from transition matrices; gradients flow back to the arguments.

        State i reads column i. Without `log_final`, a path may end in any state.
        """
        states = log_initial.shape[-1]
        if log_transitions.shape[-2:] != (states, states) or log_transitions.ndim > 3:
            raise ValueError(
                f"log_transitions has shape {tuple(log_transitions.shape)}; "
                f"for {states} states it must be ({states}, {states}), or a batch of those"
            )
        initial = log_initial.reshape(-1, states)
        final = torch.zeros_like(initial) if log_final is None else log_final.reshape(-1, states)
        matrices = log_transitions.reshape(-1, states, states)
        (graphs,) = torch.broadcast_shapes(initial.shape[:1], final.shape[:1], matrices.shape[:1])
        sources, targets = (matrices != -inf).any(dim=0).nonzero(as_tuple=True)
        columns = torch.arange(states, device=initial.device)
        tensors = columns, initial, final, sources, targets, matrices[:, sources, targets]
        return cls(*(tensor.expand(graphs, -1) for tensor in tensors))

    @classmethod
    def batch(cls, graphs: Sequence["Graph"]) -> Self:
        """Join graphs of any sizes into one batch."""
        return cls(
            **{
                field.name: pad_sequence(
                    [row for graph in graphs for row in getattr(graph, field.name)],
                    batch_first=True,
                    padding_value=-inf if field.name.startswith("log_") else 0,
                )
                for field in fields(cls)
            }
        )

    def __len__(self) -> int:
        return len(self.columns)

    def __getitem__(self, graphs: slice) -> Self:
        return replace(self, **{name: t[graphs] for name, t in self._tensors().items()})

    def to(self, device: torch.device | str) -> Self:
        """The same graphs on a device."""
        return replace(self, **{name: t.to(device) for name, t in self._tensors().items()})

    def expand(self, graphs: int) -> Self:
        """One graph as a batch of views; gradients add up over the batch."""
        return replace(self, **{name: t.expand(graphs, -1) for name, t in self._tensors().items()})

    def columns_along(self, path: Int[Tensor, "graph frame"]) -> Int[Tensor, "graph frame"]:
        """The column that a path reads at each frame. Its padding of -1 reads that of state 0."""
        return self.columns.gather(1, path.clamp(min=0))

    def compact(self) -> tuple[Self, Int[Tensor, "graph used"]]:
        """Renumber each graph's columns from zero, and say which old column each new one is.

        Only those columns then need to be scored.
        """
        ordered, order = self.columns.sort(dim=1)
        ranks = (ordered.diff(dim=1, prepend=ordered[:, :1]) != 0).cumsum(dim=1)
        used = ordered.new_zeros(len(self), int(ranks.max()) + 1).scatter(1, ranks, ordered)
        return replace(self, columns=ranks.scatter(1, order, ranks)), used

    def _tensors(self) -> dict[str, Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}
