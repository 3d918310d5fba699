"""Forward-backward and Viterbi, on synthetic scores."""

from math import inf

import numpy as np
import torch
from hmmlearn import _hmmc
from pomegranate.distributions import Normal
from pomegranate.hmm import DenseHMM
from torch import Tensor

from benchmarks.peers.timing import Contest, agreeing
from childasr.hmm import Graph, forward, viterbi

BATCH, FRAMES, LABELS, CLASSES, STATES = 32, 400, 50, 40, 64


def ctc_problem() -> tuple[Tensor, Tensor, Graph]:
    """Log probabilities, labels, and the graphs that CTC has for those labels."""
    torch.manual_seed(0)
    labels, states = torch.randint(1, CLASSES, (BATCH, LABELS)), torch.arange(2 * LABELS + 1)
    columns = torch.zeros(BATCH, len(states), dtype=torch.long)
    columns[:, 1::2] = labels
    sources = torch.cat([states, states[:-1], states[1:-2:2]]).expand(BATCH, -1)
    targets = torch.cat([states, states[1:], states[3::2]]).expand(BATCH, -1)
    weights = torch.zeros(sources.shape)
    weights[:, 1 - LABELS :] = torch.where(labels[:, 1:] != labels[:, :-1], 0, -inf)
    start = torch.where(states < 2, 0, -inf).expand(BATCH, -1)
    graph = Graph(columns, start, start.flip(1), sources, targets, weights)
    return torch.randn(BATCH, FRAMES, CLASSES).log_softmax(dim=2), labels, graph


def forward_sparse() -> Contest:
    scores, labels, graph = ctc_problem()
    scores.requires_grad_()

    def ours() -> tuple[Tensor, Tensor]:
        total = forward(scores, graph)
        return total.detach() / FRAMES, torch.autograd.grad(total.sum(), scores)[0]

    def ctc() -> tuple[Tensor, Tensor]:
        sizes = [FRAMES] * BATCH, [LABELS] * BATCH
        loss = torch.nn.functional.ctc_loss(scores.transpose(0, 1), labels, *sizes, 0, "none")
        # torch's gradient is that for the logits.
        return -loss.detach() / FRAMES, probabilities - torch.autograd.grad(loss.sum(), scores)[0]

    probabilities = scores.detach().exp()
    return Contest(ours, {"torch ctc_loss": ctc}, agreeing(3e-3))


def forward_dense() -> Contest:
    """Scores, occupancies and counts of transitions, from log-emissions that are given."""
    torch.manual_seed(0)
    scores, start = torch.randn(BATCH, FRAMES, STATES), torch.full((STATES,), 1 / STATES)
    matrix = torch.randn(STATES, STATES).softmax(dim=1)

    def ours() -> tuple[Tensor, ...]:
        leaves = scores.detach().requires_grad_(), matrix.log().requires_grad_()
        total = forward(leaves[0], Graph.from_dense(start.log(), leaves[1]))
        occupancy, counts = torch.autograd.grad(total.sum(), leaves)
        return total.detach() / FRAMES, occupancy, counts / BATCH

    def hmmlearn() -> tuple[Tensor, ...]:
        totals, occupancy, counts = [], [], np.zeros((STATES, STATES))
        first, moves = start.double().numpy(), matrix.double().numpy()
        for frames in scores.double().exp().numpy():
            total, alpha, scales = _hmmc.forward_scaling(first, moves, frames)
            beta = _hmmc.backward_scaling(first, moves, frames, scales)
            counts += _hmmc.compute_scaling_xi_sum(alpha, moves, beta, frames)
            totals.append(total / FRAMES)
            occupancy.append(alpha * beta / scales[:, None])
        return tuple(torch.from_numpy(np.array(x)) for x in (totals, occupancy, counts / BATCH))

    # pomegranate's rows sum to one together with the chance of ending.
    half = torch.full((STATES,), 0.5)
    model = DenseHMM([Normal([0.0], [1.0], "diag")] * STATES, matrix / 2, start, half)

    def pomegranate() -> tuple[Tensor, ...]:
        counts, log_occupancy, _, _, total = model.forward_backward(emissions=scores)
        return total / FRAMES + np.log(2), log_occupancy.exp(), counts.mean(dim=0)

    return Contest(ours, {"hmmlearn": hmmlearn, "pomegranate": pomegranate}, agreeing(3e-3), 5)


def alignment() -> Contest:
    from torchaudio.functional import forced_align  # It loads only beside its own build of torch.

    scores, labels, graph = ctc_problem()

    def ours() -> tuple[Tensor]:
        return (viterbi(scores, graph).scores,)

    def torchaudio() -> tuple[Tensor]:
        paths = [forced_align(scores[i, None], labels[i, None]) for i in range(BATCH)]
        return (torch.stack([along.sum() for _, along in paths]),)

    return Contest(ours, {"torchaudio forced_align": torchaudio}, agreeing(1e-2))
