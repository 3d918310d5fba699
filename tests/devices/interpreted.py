"""Run by test_triton.py under Triton's interpreter, which must be chosen before its import."""

from math import inf, nan

import torch
from torch.testing import assert_close

from childasr.hmm import Graph, forward, viterbi
from childasr.hmm.kernels import choose_kernel
from childasr.hmm.kernels.trial import check_kernel
from tests.hmm.test_inference import chain, random_problem, with_gradients

cpu = torch.device("cpu")
check_kernel(choose_kernel(cpu, "gpu"), cpu, states=20, frames=6)
check_kernel(choose_kernel(cpu, "gpu"), cpu, states=600, frames=3)  # More than one block.

parts = [
    random_problem(seed, 1 + seed % 5, 2 * seed, 7, [1, 30, 2000][seed % 3]) for seed in range(9)
]
graph = Graph.batch([*(graph for _, graph in parts), chain(3), chain(3), chain(3)])
emissions = torch.cat([*(e for e, _ in parts), torch.randn(3, 7, 3, dtype=torch.double)])
lengths = [7, 1, 7, 4, 7, 7, 3, 7, 7, 0, 2, 5]
for row, length in zip(emissions, lengths, strict=True):
    row[length:] = nan
for algorithm in (forward, lambda *arguments, kernel: viterbi(*arguments, kernel=kernel).scores):
    actual, expected = (
        with_gradients(lambda *p, k=kernel, f=algorithm: f(*p, lengths, kernel=k), emissions, graph)
        for kernel in ("gpu", "reference")
    )
    assert 4 < expected[0].isfinite().sum() < len(lengths)
    assert_close(actual, expected)

# A path that is hopeless at both ends can still win, in single precision too.
emissions = torch.zeros(1, 12, 2)
emissions[0, [0, -1], 1], emissions[0, 1:-1, 0] = -1000, -300
apart = Graph.from_dense(torch.zeros(2), torch.tensor([[0, -inf], [-inf, 0]]))
score, occupancy, *_ = with_gradients(lambda *p: forward(*p, kernel="gpu"), emissions, apart)
assert_close((score, occupancy[0, :, 1]), (torch.tensor([-2000.0]), torch.ones(12)))
print("agreed")
