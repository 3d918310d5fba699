import itertools

import pytest
import torch

from childasr.acoustic.gaussian.interpolation import (
    NO_PARTNER,
    Interpolation,
    choose_partners,
    pair_gains,
)

CODEWORDS = 40


def distributions(*shape, seed):
    generator = torch.Generator().manual_seed(seed)
    return (2 * torch.randn(*shape, generator=generator)).softmax(dim=-1)


@pytest.fixture
def planted():
    own, others = distributions(6, CODEWORDS, seed=0), distributions(9, CODEWORDS, seed=1)
    partners = (torch.arange(6)[:, None] + torch.arange(3)) % 9
    shares = distributions(6, 4, seed=2)
    mixed = torch.einsum("sp,spk->sk", shares, torch.cat([own[:, None], others[partners]], dim=1))
    return partners, shares, mixed, own, others


def test_em_recovers_planted_weights_and_never_lowers_the_quality(planted):
    partners, shares, mixed, own, others = planted
    mix = Interpolation(partners)
    qualities = torch.tensor([mix.reestimate(100 * mixed, own, others) for _ in range(600)])
    assert (qualities.diff() > -1e-3).all()
    torch.testing.assert_close(mix.shares, shares, atol=0.01, rtol=0)


def test_one_step_is_the_papers_equations(planted):
    partners, _, mixed, own, others = planted
    mix, weights = Interpolation(partners), torch.cat([own[:, None], others[partners]], dim=1)
    mix.reestimate(mixed, own, others)
    eq_6 = (mixed[:, None] * weights / weights.sum(dim=1, keepdim=True)).sum(dim=2)
    torch.testing.assert_close(mix.shares, eq_6 / eq_6.sum(dim=1, keepdim=True))


@pytest.mark.parametrize("shared", [False, True])
def test_em_and_the_gradient_reach_the_same_optimum(planted, shared):
    partners, _, mixed, own, others = planted
    counts = torch.poisson(60 * mixed, torch.Generator().manual_seed(3))
    by_em, by_gradient = Interpolation(partners, shared), Interpolation(partners, shared)
    optimizer = torch.optim.Adam(by_gradient.parameters(), 0.1, (0.9, 0.99), maximize=True)
    for _ in range(800):
        by_em.reestimate(counts, own, others)
        optimizer.zero_grad()
        by_gradient.quality(counts, own, others).backward()
        optimizer.step()
    qualities = [mix.quality(counts, own, others).item() for mix in (by_em, by_gradient)]
    assert qualities[0] == pytest.approx(qualities[1], abs=0.02)
    torch.testing.assert_close(by_em.shares, by_gradient.shares, atol=0.01, rtol=0)


def test_a_state_without_counts_or_partners_keeps_what_it_has(planted):
    partners, _, mixed, own, others = planted
    partners[0], mixed[1] = NO_PARTNER, 0
    mix = Interpolation(partners)
    mix.reestimate(mixed, own, others)
    torch.testing.assert_close(mix(own, others)[0], own[0])
    assert mix.shares[1].tolist() == [0.25] * 4


def test_the_batched_search_agrees_with_trying_every_weight_for_every_pair():
    own, others = distributions(3, 2, CODEWORDS, seed=0), distributions(5, 2, CODEWORDS, seed=1)
    counts = torch.poisson(50 * (own + others[[4, 0, 2]]), torch.Generator().manual_seed(2))
    shares, gains = torch.linspace(0, 1, 201)[:, None, None], pair_gains(counts, own, others)
    for unit, other in itertools.product(range(3), range(5)):
        mixed = (1 - shares) * own[unit] + shares * others[other]
        best = (counts[unit] * (mixed / own[unit]).log()).sum(dim=2).amax(dim=0).sum()
        assert gains[unit, other] == pytest.approx(best, abs=0.5)
    assert gains.argmax(dim=1).tolist() == [4, 0, 2]


def test_a_partner_like_one_already_chosen_is_passed_over():
    others = distributions(3, 2, CODEWORDS, seed=0)
    others[1] = 0.95 * others[0] + 0.05 * others[1]
    gains = torch.tensor([[9.0, 8.0, 1.0]])
    assert choose_partners(gains, others, 3, 0.0).tolist() == [[0, 1, 2]]
    assert choose_partners(gains, others, 3, 0.5).tolist() == [[0, 2, NO_PARTNER]]
