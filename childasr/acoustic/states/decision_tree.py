"""Tying triphone states with phonetic decision trees whose questions come from the data.

Each position of each phone has a tree. The leaf whose split gains the most likelihood, under one
Gaussian for each leaf, is split next (Young, Odell and Woodland, 1994).
"""

import heapq
import itertools
from typing import NamedTuple

import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor

from childasr.acoustic.gaussian.mixtures import estimate
from childasr.acoustic.states.tying import PAUSE, Tying

_LEFT, _PHONE, _RIGHT, _POSITION = range(4)
_SAME_GAIN = 1e-7


class _Leaf(NamedTuple):
    phone: int
    position: int
    neighbours: Bool[Tensor, "side neighbour"]
    """The left and right contexts that lead here, seen in training or not."""
    members: Int[Tensor, " member"]


def grow_trees(
    tying: Tying,
    contexts: Int[Tensor, "context 4"],
    statistics: Float[Tensor, "context moment"],
    variance_floor: Float[Tensor, " feature"],
    states: int,
    frames_per_state: float,
) -> tuple[Tying, Float[Tensor, "state moment"]]:
    """Tie the seen contexts (left, phone, right, position) into at most `states` states.

    Returns the new tying, which covers unseen contexts too, and each new state's statistics.
    There are never fewer states than monophones have.
    """
    phones = len(tying.phones)
    questions = _questions(tying, contexts, statistics, variance_floor)
    leaves: dict[int, _Leaf] = {}
    splits: list[tuple[float, int, int, int]] = []
    names = itertools.count()

    def add(leaf: _Leaf) -> None:
        name = next(names)
        leaves[name] = leaf
        if leaf.phone == PAUSE:
            return
        moments = statistics[leaf.members]
        neighbours = contexts[leaf.members][:, [_LEFT, _RIGHT]]
        yes = questions[:, neighbours].permute(2, 0, 1).to(moments) @ moments
        whole = moments.sum(dim=0)
        gains = sum(_fit(part, variance_floor) for part in (yes, whole - yes))
        gains = gains - _fit(whole, variance_floor)
        gains[yes[..., 0].minimum(whole[0] - yes[..., 0]) < max(frames_per_state, 1)] = 0
        if gains.max() > 0:
            # Questions that part the seen contexts alike differ by rounding, which must not choose.
            best = (gains >= gains.max() * (1 - _SAME_GAIN)).flatten().nonzero()[0]
            side, question = divmod(int(best), len(questions))
            heapq.heappush(splits, (-float(gains.max()), name, side, question))

    anywhere = torch.ones(2, 2 * phones, dtype=torch.bool)
    for phone, position in itertools.product(range(phones), range(tying.states_per_phone)):
        here = (contexts[:, _PHONE] == phone) & (contexts[:, _POSITION] == position)
        add(_Leaf(phone, position, anywhere, here.nonzero()[:, 0]))

    while splits and len(leaves) < states:
        _, name, side, question = heapq.heappop(splits)
        leaf = leaves.pop(name)
        for answer in (questions[question], ~questions[question]):
            neighbours = leaf.neighbours.clone()
            neighbours[side] &= answer
            members = leaf.members[answer[contexts[leaf.members, (_LEFT, _RIGHT)[side]]]]
            add(leaf._replace(neighbours=neighbours, members=members))

    ordered = sorted(leaves.values(), key=lambda leaf: (leaf.phone, leaf.position))
    table = torch.empty_like(tying.table)
    for state, leaf in enumerate(ordered):
        left, right = leaf.neighbours
        table[:, leaf.phone, :, leaf.position][left[:, None] & right] = state
    tied = torch.stack([statistics[leaf.members].sum(dim=0) for leaf in ordered])
    return Tying(tying.phones, table), tied


def _questions(
    tying: Tying, contexts: Tensor, statistics: Tensor, variance_floor: Tensor
) -> Bool[Tensor, "question neighbour"]:
    """Sets of phones that sound alike at their start, in their middle, or at their end.

    They are the clusters met while merging the phones pair by pair, so any language will do.
    The last question is whether the neighbour lies across a word boundary.
    """
    phones = len(tying.phones)
    questions = list(torch.eye(phones, dtype=torch.bool))
    for position in range(tying.states_per_phone):
        here = contexts[:, _POSITION] == position
        sums = statistics.new_zeros(phones, statistics.shape[1])
        sums.index_add_(0, contexts[here, _PHONE], statistics[here])
        # Equal counts, or rare phones would be merged first for their rarity, not their sound.
        sums = sums / sums[:, :1].clamp(min=1)
        clusters = torch.eye(phones, dtype=torch.bool)
        while len(clusters) > 2:
            merged = clusters.to(sums) @ sums
            alone = _fit(merged, variance_floor)
            losses = alone[:, None] + alone - _fit(merged[:, None] + merged, variance_floor)
            one, other = divmod(int(losses.fill_diagonal_(torch.inf).argmin()), len(clusters))
            questions.append(clusters[one] | clusters[other])
            rest = [i for i in range(len(clusters)) if i not in (one, other)]
            clusters = torch.cat([clusters[rest], questions[-1][None]])
    boundary = torch.zeros(1, 2 * phones, dtype=torch.bool)
    boundary[0, [tying.across(phone) for phone in range(phones)]] = True
    return torch.cat([torch.stack(questions).unique(dim=0).repeat(1, 2), boundary])


def _fit(statistics: Float[Tensor, "*any moment"], variance_floor: Tensor) -> Float[Tensor, "*any"]:
    """The log-likelihood of frames under their own Gaussian, less a constant for each frame."""
    counts, _, variances = estimate(statistics)
    floored = variances.maximum(variance_floor)
    return -counts / 2 * (floored.log() + variances / floored).sum(dim=-1)
