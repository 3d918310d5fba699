import math

import pytest
import torch
from torch.distributions import Normal
from torch.testing import assert_close

from childasr.acoustic.gaussian import mixtures as gaussians
from childasr.acoustic.gaussian.mixtures import GaussianMixtures, mix_up, moments


@pytest.fixture
def mixtures():
    torch.manual_seed(0)
    log_weights = torch.randn(7, 3)
    log_weights[2, 1:] = -math.inf
    means, variances = torch.randn(7, 3, 4), torch.rand(7, 3, 4) + 0.2
    floor, occupancy = torch.full((4,), 0.1), torch.full((7,), 1000.0)
    return GaussianMixtures.of(log_weights.log_softmax(1), means, variances, floor, occupancy)


def component_scores(mixtures, features):
    normal = Normal(mixtures.means, mixtures.variances.sqrt())
    return normal.log_prob(features[:, :, None, None]).sum(dim=-1) + mixtures.log_weights


@pytest.mark.parametrize("learning", [False, True])
def test_scores_agree_with_torch_distributions(mixtures, learning):
    features, states = 3 * torch.randn(2, 50, 4), torch.tensor([[6, 2, 0], [1, 1, 5]])
    expected = component_scores(mixtures, features).logsumexp(dim=-1)
    with torch.set_grad_enabled(learning):
        assert_close(mixtures.score_states(features), expected, atol=1e-4, rtol=1e-5)
        chosen = expected.gather(2, states[:, None].expand(-1, 50, -1))
        assert_close(mixtures.score_states(features, states), chosen, atol=1e-4, rtol=1e-5)


@pytest.mark.parametrize("frames", [0, 1, 25, 1201])
@torch.no_grad()
def test_scores_are_right_at_the_edges_of_tiles_and_in_padding(mixtures, frames):
    features, states = torch.randn(2, frames, 4), torch.randint(7, (2, 50))
    states[0, 17:] = 0
    expected = component_scores(mixtures, features).logsumexp(dim=-1)
    chosen = expected.gather(2, states[:, None].expand(-1, frames, -1))
    assert_close(mixtures.score_states(features, states), chosen, atol=1e-4, rtol=1e-5)
    assert mixtures.score_states(features * math.nan).isnan().all()


def test_statistics_are_the_posterior_weighted_moments_on_every_device_path(mixtures):
    features, states = torch.randn(2, 50, 4), torch.tensor([[6, 2, 0], [1, 2, 5]])
    occupancy = (5 * torch.randn(2, 50, 3)).softmax(dim=2)
    by_state = occupancy @ torch.eye(7)[states]
    shares = component_scores(mixtures, features).softmax(dim=-1) * by_state[..., None]
    expected = torch.einsum("btsk,btm->skm", shares, moments(features)).double().detach()
    assert_close(mixtures.collect(features, states, occupancy), expected, atol=1e-3, rtol=0)
    elsewhere = gaussians._collect_by_gradient(
        moments(features), mixtures._coefficients(), states, occupancy
    )
    assert_close(elsewhere, expected, atol=1e-3, rtol=0)


def test_em_and_mixing_up_recover_a_planted_mixture():
    torch.manual_seed(0)
    frames = torch.cat([3 + 0.5 * torch.randn(1500, 2), -2 + torch.randn(4500, 2)])[None]
    single = GaussianMixtures.from_statistics(moments(frames).sum(dim=1), torch.full((2,), 1e-3))
    mixtures = mix_up(single, 2, frames_per_component=20, starved=5)
    for _ in range(40):
        mixtures.update(mixtures.collect(frames, torch.tensor([[0]]), torch.ones(1, 6000, 1)), 5)
    order = mixtures.log_weights[0].argsort()
    assert mixtures.log_weights[0, order].exp().tolist() == pytest.approx([0.25, 0.75], abs=0.01)
    assert mixtures.means[0, order, 0].tolist() == pytest.approx([3, -2], abs=0.05)
    assert mixtures.variances[0, order, 1].tolist() == pytest.approx([0.25, 1], rel=0.1)


def test_starved_gaussians_stay_and_variances_keep_their_floor(mixtures):
    means, log_weights = mixtures.means.clone(), mixtures.log_weights.clone()
    statistics = torch.zeros(7, 3, 9, dtype=torch.double)
    statistics[0, 0] = 100 * moments(torch.ones(4))
    statistics[0, 1] = 2 * moments(torch.ones(4))
    mixtures.update(statistics, starved=5)
    assert_close(mixtures.variances[0, 0], mixtures.variance_floor)
    assert_close(mixtures.means[0], torch.cat([torch.ones(1, 4), means[0, 1:]]))
    assert torch.equal(mixtures.log_weights[1:], log_weights[1:])
    assert mixtures.score_states(torch.randn(1, 5, 4)).isfinite().all()


def test_mixing_up_drops_the_starved_and_grows_only_what_is_fed(mixtures):
    mixtures.occupancy[:3] = torch.tensor([0.0, 1000, 85])
    mixtures.mixing.estimate[1] = torch.tensor([0.001, 0.499, 0.5]).log()
    grown = mix_up(mixtures, 6, frames_per_component=20, starved=5)
    assert grown.log_weights.isfinite().sum(dim=1)[:4].tolist() == [1, 6, 4, 6]
    assert grown.log_weights[1].exp().min() > 0.1
    assert_close(grown.log_weights.logsumexp(dim=1), torch.zeros(7))
