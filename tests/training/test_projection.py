import torch
from torch.testing import assert_close

from childasr.frontend.projection import Projection
from childasr.training.gaussian.projection import diagonalising_rotation, discriminants


def test_the_first_discriminant_ignores_a_wide_but_useless_direction():
    means = torch.tensor([[-1.0, -3], [1, 3]], dtype=torch.double)
    within = torch.tensor([[1.0, 0], [0, 900]], dtype=torch.double)
    first = discriminants(means, torch.full((2,), 0.5).double(), within)[0]
    expected = torch.linalg.solve(within, means[1] - means[0])
    assert_close(first / first[0], expected / expected[0])


def test_the_rotation_undoes_a_planted_mixing():
    torch.manual_seed(0)
    mixing = torch.eye(4).double() + 0.3 * torch.randn(4, 4)
    covariances = mixing @ torch.randn(30, 4).exp().double().diag_embed() @ mixing.T
    rotation = diagonalising_rotation(covariances, torch.full((30,), 1 / 30).double())
    rotated = rotation @ covariances @ rotation.T
    assert_close(rotated, rotated.diagonal(dim1=1, dim2=2).diag_embed(), atol=1e-4, rtol=0)


def test_a_carried_map_predicts_the_variance_of_mapped_inputs():
    torch.manual_seed(0)
    inputs = torch.randn(200_000, 5) @ torch.randn(5, 5)
    projection, linear_map = Projection(torch.randn(3, 5), inputs.T.cov()), torch.randn(5, 5)
    matrix, leaked = projection.carry(linear_map)
    predicted = (projection(inputs) @ matrix.T).var(dim=0) + leaked
    assert_close(predicted, projection(inputs @ linear_map.T).var(dim=0), rtol=1e-3, atol=0)
