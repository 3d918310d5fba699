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
    native, foreign = distributions(6, CODEWORDS, seed=0), distributions(9, CODEWORDS, seed=1)
    partners = (torch.arange(6)[:, None] + torch.arange(3)) % 9
    shares = distributions(6, 4, seed=2)
    mixed = torch.einsum(
        "sp,spk->sk", shares, torch.cat([native[:, None], foreign[partners]], dim=1)
    )
    return partners, shares, mixed, native, foreign


def test_em_recovers_planted_weights_and_never_lowers_the_quality(planted):
    partners, shares, mixed, native, foreign = planted
    mix = Interpolation(partners)
    qualities = torch.tensor([mix.reestimate(100 * mixed, native, foreign) for _ in range(600)])
    assert (qualities.diff() > -1e-3).all()
    torch.testing.assert_close(mix.shares, shares, atol=0.01, rtol=0)


def test_one_step_is_the_papers_equations(planted):
    partners, _, mixed, native, foreign = planted
    mix, weights = Interpolation(partners), torch.cat([native[:, None], foreign[partners]], dim=1)
    mix.reestimate(mixed, native, foreign)
    eq_6 = (mixed[:, None] * weights / weights.sum(dim=1, keepdim=True)).sum(dim=2)
    torch.testing.assert_close(mix.shares, eq_6 / eq_6.sum(dim=1, keepdim=True))


@pytest.mark.parametrize("shared", [False, True])
def test_em_and_the_gradient_reach_the_same_optimum(planted, shared):
    partners, _, mixed, native, foreign = planted
    counts = torch.poisson(60 * mixed, torch.Generator().manual_seed(3))
    by_em, by_gradient = Interpolation(partners, shared), Interpolation(partners, shared)
    optimizer = torch.optim.Adam(by_gradient.parameters(), 0.1, (0.9, 0.99), maximize=True)
    for _ in range(800):
        by_em.reestimate(counts, native, foreign)
        optimizer.zero_grad()
        by_gradient.quality(counts, native, foreign).backward()
        optimizer.step()
    qualities = [mix.quality(counts, native, foreign).item() for mix in (by_em, by_gradient)]
    assert qualities[0] == pytest.approx(qualities[1], abs=0.02)
    torch.testing.assert_close(by_em.shares, by_gradient.shares, atol=0.01, rtol=0)


def test_a_state_without_counts_or_partners_keeps_what_it_has(planted):
    partners, _, mixed, native, foreign = planted
    partners[0], mixed[1] = NO_PARTNER, 0
    mix = Interpolation(partners)
    mix.reestimate(mixed, native, foreign)
    torch.testing.assert_close(mix(native, foreign)[0], native[0])
    assert mix.shares[1].tolist() == [0.25] * 4


def test_the_batched_search_agrees_with_trying_every_weight_for_every_pair():
    native, foreign = distributions(3, 2, CODEWORDS, seed=0), distributions(5, 2, CODEWORDS, seed=1)
    counts = torch.poisson(50 * (native + foreign[[4, 0, 2]]), torch.Generator().manual_seed(2))
    shares, gains = torch.linspace(0, 1, 201)[:, None, None], pair_gains(counts, native, foreign)
    for unit, other in itertools.product(range(3), range(5)):
        mixed = (1 - shares) * native[unit] + shares * foreign[other]
        best = (counts[unit] * (mixed / native[unit]).log()).sum(dim=2).amax(dim=0).sum()
        assert gains[unit, other] == pytest.approx(best, abs=0.5)
    assert gains.argmax(dim=1).tolist() == [4, 0, 2]


def test_a_partner_like_one_already_chosen_is_passed_over():
    foreign = distributions(3, 2, CODEWORDS, seed=0)
    foreign[1] = 0.95 * foreign[0] + 0.05 * foreign[1]
    gains = torch.tensor([[9.0, 8.0, 1.0]])
    assert choose_partners(gains, foreign, 3, 0.0).tolist() == [[0, 1, 2]]
    assert choose_partners(gains, foreign, 3, 0.5).tolist() == [[0, 2, NO_PARTNER]]
