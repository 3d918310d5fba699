import pytest
import torch
from torch.distributions import Normal

from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.gaussian.semi_continuous import (
    SemiContinuous,
    codebook_from,
    entropy_increase,
    merge_codebooks,
)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def codebook(means, variances=None, counts=None):
    count, size = means.shape
    variances = torch.ones_like(means) if variances is None else variances
    counts = torch.ones(count) if counts is None else counts
    floor = torch.full((size,), 1e-3)
    return GaussianMixtures.of(
        torch.zeros(count, 1), means[:, None], variances[:, None], floor, counts
    )


@pytest.fixture
def emission():
    shared, weights = codebook(torch.randn(5, 3), torch.rand(5, 3) + 0.5), torch.randn(4, 5)
    return SemiContinuous(shared, weights.softmax(dim=1), torch.ones(4), torch.arange(4))


def as_plain_mixtures(emission):
    means, variances = (
        parameter.transpose(0, 1).repeat(emission.states, 1, 1)
        for parameter in (emission.codebook.means, emission.codebook.variances)
    )
    floor = emission.variance_floor
    return GaussianMixtures.of(emission.weights.log(), means, variances, floor, emission.occupancy)


def test_scores_and_statistics_are_those_of_mixtures_with_equal_gaussians(emission):
    features, states = 3 * torch.randn(2, 7, 3), torch.tensor([[0, 3], [3, 1]])
    plain, occupancy = as_plain_mixtures(emission), torch.rand(2, 7, 2)
    torch.testing.assert_close(
        emission.score_states(features), plain.score_states(features), atol=1e-4, rtol=1e-5
    )
    torch.testing.assert_close(
        emission.score_states(features, states),
        plain.score_states(features, states),
        atol=1e-4,
        rtol=1e-5,
    )
    ours, theirs = (scorer.collect(features, states, occupancy) for scorer in (emission, plain))
    torch.testing.assert_close(emission.counts(ours), theirs[..., 0], atol=1e-3, rtol=0)
    torch.testing.assert_close(ours[:, 4:], theirs.sum(dim=0), atol=5e-3, rtol=0)


def test_em_finds_planted_codewords_and_weights():
    means, weights = torch.tensor([[-4.0], [0.0], [4.0]]), torch.tensor([[7, 3, 0], [1, 1, 8]]) / 10
    features = means[weights.multinomial(4000, replacement=True)] + 0.7 * torch.randn(2, 4000, 1)
    start = codebook(means / 2), torch.full((2, 3), 1 / 3), torch.ones(2), torch.arange(2)
    emission, states, history = SemiContinuous(*start), torch.tensor([[0], [1]]), []
    for _ in range(20):
        history.append(emission.score_states(features, states).mean().item())
        emission.update(emission.collect(features, states, torch.ones(2, 4000, 1)), starved=1)
    assert (torch.tensor(history).diff() > -1e-4).all()
    torch.testing.assert_close(emission.weights, weights, atol=0.03, rtol=0)
    torch.testing.assert_close(emission.codebook.means[:, 0], means, atol=0.1, rtol=0)


def test_a_parent_learns_from_its_children_and_stands_in_for_an_unseen_one():
    means, parents = torch.tensor([[-9.0], [9.0]]), torch.tensor([0, 0, 1, 0])
    emission = SemiContinuous(codebook(means), torch.full((4, 2), 0.5), torch.ones(4), parents)
    features, states = means[torch.tensor([[0, 0, 0], [0, 1, 1]])], torch.tensor([[0], [2]])
    emission.update(emission.collect(features, states, torch.ones(2, 3, 1)), starved=99)
    assert emission.weights[:, 0].tolist() == pytest.approx([2 / 3, 1 / 3, 1 / 3, 2 / 3], abs=2e-3)


def test_the_cost_of_a_merge_is_the_increase_in_entropy():
    pair = codebook(
        torch.tensor([[0.0], [2.0]]), torch.tensor([[1.0], [4.0]]), torch.tensor([3.0, 1])
    )
    sums = pair.expected_statistics()[:, 0]
    one, other, both = Normal(0, torch.tensor([1, 4, 2.5]).sqrt()).entropy().tolist()
    assert entropy_increase(sums, sums)[0, 1] == pytest.approx(4 * both - 3 * one - other, rel=1e-5)


def test_merging_pairs_each_codeword_with_its_twin():
    means, order = 5 * torch.randn(20, 4), torch.randperm(20)
    merged, places = merge_codebooks(codebook(means), codebook(means[order] + 0.2))
    assert torch.equal(places, order)
    torch.testing.assert_close(merged.means[:, 0], means + 0.1, atol=1e-4, rtol=0)


@pytest.mark.parametrize(("frames", "moved"), [(0, 0.0), (10, 0.05), (90, 0.15)])
def test_a_well_fed_codeword_moves_less_in_a_merge(frames, moved):
    means, counts = 5 * torch.eye(4), torch.full((4,), 30.0)
    first_codebook = codebook(means, torch.ones(4, 4), counts)
    merged, _ = merge_codebooks(first_codebook, codebook(means + 0.2), frames)
    torch.testing.assert_close(merged.means[:, 0], means + moved, atol=1e-4, rtol=0)


def test_gaussians_are_merged_down_to_their_clusters():
    centres = torch.tensor([[-10.0], [0.0], [10.0]])
    clustered = codebook_from(codebook(centres.repeat(6, 1) + 0.3 * torch.randn(18, 1)), 3)
    torch.testing.assert_close(clustered.means[:, 0].sort(dim=0).values, centres, atol=0.4, rtol=0)
    assert clustered.occupancy.tolist() == [6, 6, 6]
