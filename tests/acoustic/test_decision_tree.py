import itertools

import torch

from childasr.acoustic.gaussian.mixtures import moments
from childasr.acoustic.states.decision_tree import grow_trees
from childasr.acoustic.states.tying import Tying

PLAIN = Tying.monophones("pause", ["m", "n", "s", "z", "a"], states_per_phone=1)
PAUSE, M, N, S, Z, A = range(6)
SOUNDS = torch.tensor([-20, 0, 0.5, 10, 10.5, 30])


def grown(states, frames_per_state=50):
    """`a` and the pause change after a nasal. No `a` was ever seen after `n` or `z`."""
    torch.manual_seed(0)
    contexts = [
        (left, phone, right, 0)
        for left, phone, right in itertools.product(range(6), repeat=3)
        if not (phone == A and left in (N, Z))
    ]
    means = [
        SOUNDS[phone] + 4 * (phone in (A, PAUSE) and left in (M, N))
        for left, phone, _, _ in contexts
    ]
    statistics = torch.stack([moments(m + torch.randn(40, 1).double()).sum(0) for m in means])
    floor = torch.tensor([0.01])
    return grow_trees(PLAIN, torch.tensor(contexts), statistics, floor, states, frames_per_state)


def test_the_first_split_is_the_planted_one():
    tying, statistics = grown(states=7)
    after = tying.table[:, A, :, 0]
    assert tying.states == 7
    assert (after == after[:, :1]).all()
    assert after[M, 0] != after[S, 0] == after[A, 0] == after[Z, 0]
    nasal = statistics[after[M, 0]]
    assert abs(nasal[1] / nasal[0] - 34) < 0.2


def test_a_tree_can_ask_for_a_word_boundary():
    torch.manual_seed(0)
    contexts = [(left, A, S, 0) for left in (M, S, Z, PLAIN.across(M), PLAIN.across(S))]
    frames = torch.tensor([0, 0, 0, 5, 5])[:, None, None] + torch.randn(5, 99, 1).double()
    floor = torch.tensor([0.01])
    tying, _ = grow_trees(PLAIN, torch.tensor(contexts), moments(frames).sum(1), floor, 7, 50)
    after = tying.table[:, A, S, 0]
    assert after[PAUSE] == after[PLAIN.across(Z)] == after[PLAIN.across(M)] != after[M] == after[N]


def test_no_state_is_starved_shared_between_phones_or_made_for_the_pause():
    tying, statistics = grown(states=1000, frames_per_state=200)
    assert 7 < tying.states == len(statistics) < 1000
    assert statistics[:, 0].min() >= 200
    by_phone = [len(tying.table[:, phone].unique()) for phone in range(6)]
    assert by_phone[PAUSE] == 1
    assert sum(by_phone) == tying.states
