import pytest
import torch
from torch import nn

from childasr.acoustic.neural.packed import PackedLinear


@pytest.mark.parametrize("shape", [(0, 48), (1, 48), (2, 5, 7), (101, 3072)])
def test_integers_give_what_floats_do_at_any_scale(shape):
    torch.manual_seed(0)
    linear = nn.Linear(shape[-1], 37)
    inputs = torch.randn(shape) * 10.0 ** torch.randint(-3, 5, (*shape[:-1], 1))
    outputs, expected = PackedLinear(linear)(inputs), linear(inputs)
    assert outputs.shape == expected.shape
    assert ((outputs - expected).norm(dim=-1) <= 0.002 * expected.norm(dim=-1)).all()


def test_the_largest_possible_sum_does_not_overflow():
    linear = nn.Linear(4096, 3, bias=False)
    linear.weight.data = torch.stack([torch.ones(4096), torch.eye(4096)[0], torch.zeros(4096)])
    inputs = torch.cat([linear.weight.data, -linear.weight.data])
    torch.testing.assert_close(PackedLinear(linear)(inputs), linear(inputs), rtol=1e-3, atol=0)


def test_a_row_does_not_depend_on_its_neighbours_or_on_the_threads():
    packed, inputs, threads = (
        PackedLinear(nn.Linear(512, 512)),
        torch.randn(99, 512),
        torch.get_num_threads(),
    )
    torch.set_num_threads(3)
    try:
        together = packed(inputs)
    finally:
        torch.set_num_threads(threads)
    assert together.equal(torch.cat([packed(row[None]) for row in inputs]))
