import pytest
import torch

from childasr.acoustic.gaussian.linear_transforms import feature_transform, transformed_means
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, moments

STATES, SIZE = 60, 4


@pytest.fixture
def mixtures():
    torch.manual_seed(0)
    means, variances = 3 * torch.randn(STATES, 2, SIZE), torch.rand(STATES, 2, SIZE) / 2 + 0.1
    means[: STATES // 2] += 20
    floor, occupancy = torch.full((SIZE,), 0.01), torch.full((STATES,), 100.0)
    return GaussianMixtures.of(
        torch.full((STATES, 2), 0.5).log(), means, variances, floor, occupancy
    )


def drawn(means, variances, frames):
    states, components = torch.randint(STATES, (frames,)), torch.randint(2, (frames,))
    noise = torch.randn(frames, SIZE) * variances[states, components].sqrt()
    return (means[states, components] + noise).detach(), states, components


def test_fmllr_recovers_a_planted_transform(mixtures):
    matrix, shift = torch.eye(SIZE) + 0.02 * torch.randn(SIZE, SIZE), 0.3 * torch.randn(SIZE)
    clean, states, _ = drawn(mixtures.means, mixtures.variances, 20_000)
    distorted = (clean - shift) @ matrix.inverse().T
    transform = feature_transform(
        mixtures, distorted, states, torch.ones(len(states)), prior_frames=1
    )
    torch.testing.assert_close(transform[:, :-1], matrix, atol=0.01, rtol=0)
    torch.testing.assert_close(transform[:, -1], shift, atol=0.05, rtol=0)


def test_fmllr_with_no_speech_changes_nothing(mixtures):
    frames, states, _ = drawn(mixtures.means, mixtures.variances, 3)
    transform = feature_transform(mixtures, frames, states, torch.zeros(3), prior_frames=100)
    torch.testing.assert_close(transform, torch.eye(SIZE, SIZE + 1), atol=1e-3, rtol=0)


def test_mllr_recovers_a_transform_for_each_class_and_moves_unseen_gaussians(mixtures):
    planted = torch.cat(
        [
            half @ (torch.eye(SIZE) + 0.2 * torch.randn(SIZE, SIZE)) + torch.randn(SIZE)
            for half in mixtures.means.chunk(2)
        ]
    )
    frames, states, components = drawn(planted, mixtures.variances, 20_000)
    statistics = torch.zeros(STATES, 2, 1 + 2 * SIZE, dtype=torch.double)
    statistics.index_put_((states, components), moments(frames).double(), accumulate=True)
    statistics[::5] = 0

    def miss(classes, least_frames=100):
        return (
            (transformed_means(mixtures, statistics, classes, least_frames, 1) - planted)
            .abs()
            .max()
        )

    assert miss(classes=2) < 0.1
    assert miss(classes=1) == miss(classes=2, least_frames=10_000) > 1
