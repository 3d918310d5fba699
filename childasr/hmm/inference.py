"""The forward and Viterbi algorithms as differentiable functions."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.autograd.function import once_differentiable

from childasr.hmm.graph import Graph
from childasr.hmm.kernels import KernelName, choose_kernel


class BestPath(NamedTuple):
    """What `viterbi` finds."""

    scores: Float[Tensor, " batch"]
    """The log weight of each best path, or -inf where there is no path."""
    states: Int[Tensor, "batch frame"]
    """The state at each frame; -1 past an utterance's end, and where there is no path."""


def forward(
    log_emissions: Float[Tensor, "batch frame column"],
    graph: Graph,
    lengths: Int[Tensor, " batch"] | Sequence[int] | None = None,
    *,
    kernel: KernelName | None = None,
) -> Float[Tensor, " batch"]:
    """The log of the summed weight of all paths through each utterance's graph.

    The gradient with respect to `log_emissions` is the occupancy of each column, and with respect
    to the graph's weights their expected counts. An utterance with no path scores -inf and has
    zero gradient. Frames past `lengths` are ignored, whatever they hold. `kernel` overrides the
    choice of the fastest implementation for the device.
    """
    graph, lengths = _checked(log_emissions, graph, lengths)
    weights = graph.log_initial, graph.log_final, graph.log_weights
    return _Forward.apply(log_emissions, *weights, graph, lengths, kernel)


def forward_backward(
    log_emissions: Float[Tensor, "batch frame column"],
    graph: Graph,
    lengths: Int[Tensor, " batch"] | Sequence[int] | None = None,
) -> tuple[Float[Tensor, " batch"], Float[Tensor, "batch frame column"]]:
    """The scores of `forward`, and the occupancy, which is their gradient. Neither has one."""
    graph, lengths = _checked(log_emissions, graph, lengths)
    with torch.no_grad():
        kernel = choose_kernel(log_emissions.device)
        scores, occupancy, *_ = kernel.forward_backward(log_emissions, graph, lengths)
    return scores.to(log_emissions.dtype), occupancy.to(log_emissions.dtype)


def viterbi(
    log_emissions: Float[Tensor, "batch frame column"],
    graph: Graph,
    lengths: Int[Tensor, " batch"] | Sequence[int] | None = None,
    *,
    kernel: KernelName | None = None,
) -> BestPath:
    """The best path of each utterance. The gradient of its score counts what the path uses."""
    graph, lengths = _checked(log_emissions, graph, lengths)
    with torch.no_grad():
        path = choose_kernel(log_emissions.device, kernel).viterbi(log_emissions, graph, lengths)

    # Adding up the path again, in torch, is all that autograd needs.
    states, arcs = path.states.clamp(min=0), path.arcs.clamp(min=0)
    emitted = log_emissions.gather(2, graph.columns_along(states)[..., None])[..., 0]
    moved = torch.nn.functional.pad(graph.log_weights, (0, 1)).gather(1, arcs)
    last = states.gather(1, (lengths[:, None] - 1).clamp(min=0))
    ends = graph.log_initial.gather(1, states[:, :1]) + graph.log_final.gather(1, last)
    steps = emitted.where(path.states >= 0, 0) + moved.where(path.arcs >= 0, 0)
    scores = (steps.sum(dim=1) + ends[:, 0]).where(path.states[:, 0] >= 0, -inf)
    return BestPath(scores.to(log_emissions.dtype), path.states)


class _Forward(torch.autograd.Function):
    """Runs forward-backward once, and hands the posteriors out as gradients."""

    @staticmethod
    def forward(ctx: Any, *arguments: Any) -> Tensor:
        log_emissions, *_, graph, lengths, kernel = arguments
        implementation = choose_kernel(log_emissions.device, kernel)
        scores, *posteriors = implementation.forward_backward(log_emissions, graph, lengths)
        ctx.save_for_backward(*posteriors)
        return scores.to(log_emissions.dtype)

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        gradients = [
            posterior * upstream.reshape(-1, *[1] * (posterior.ndim - 1)) if needed else None
            for posterior, needed in zip(ctx.saved_tensors, ctx.needs_input_grad, strict=False)
        ]
        return *gradients, None, None, None


def _checked(
    log_emissions: Tensor, graph: Graph, lengths: Tensor | Sequence[int] | None
) -> tuple[Graph, Tensor]:
    """One graph and one length for each utterance. The kernels do not check their indices."""
    if log_emissions.ndim != 3 or not log_emissions.is_floating_point():
        raise ValueError(
            "log_emissions must be floats of shape (batch, frame, column), "
            f"not {log_emissions.dtype} of shape {tuple(log_emissions.shape)}"
        )
    batch, frames, columns = log_emissions.shape
    if frames == 0:
        raise ValueError("log_emissions has no frames; pad it to one, and pass lengths of zero")
    if len(graph) not in (1, batch):
        raise ValueError(f"{len(graph)} graphs for {batch} utterances; give one, or one for each")
    lengths = torch.as_tensor([frames] * batch if lengths is None else lengths)
    if lengths.shape != (batch,) or (batch and lengths.is_floating_point()):
        raise ValueError(f"lengths must be {batch} whole numbers, one for each utterance")
    states = graph.columns.shape[1]
    for name, indices, most in (
        ("lengths", lengths, frames),
        ("graph.columns", graph.columns, columns - 1),
        ("graph.sources", graph.sources, states - 1),
        ("graph.targets", graph.targets, states - 1),
    ):
        if ((indices < 0) | (indices > most)).any():
            raise ValueError(f"{name} must lie between 0 and {most}")
    device = log_emissions.device
    return graph.to(device).expand(batch), lengths.to(device, torch.long)
