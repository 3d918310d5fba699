"""Mixing each state's weights with those of partners from another model (Steidl, section 2)."""

from collections.abc import Sequence
from math import inf

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.contract import Framewise
from childasr.errors import SettingError
from childasr.runtime.precision import full_precision

# A count below this hardly bears on a partner's rank, and most counts are.
_NEGLIGIBLE_COUNT = 0.02
_PAIR_ITERATIONS = 8
_CELLS_TOGETHER = 1 << 20

NO_PARTNER = -1


class Interpolation(nn.Module):
    """For each state, its own share and its partners' (eq. 3), as the logits of a softmax."""

    partners: Tensor

    def __init__(self, partners: Int[Tensor, "state partner"], shared: bool = False) -> None:
        """`partners` holds states of the other model. If `shared`, all states have one mix."""
        super().__init__()
        self.register_buffer("partners", partners)
        self.logits = nn.Parameter(
            torch.zeros(1 if shared else len(partners), 1 + partners.shape[1]).to(partners.device)
        )

    @property
    def log_shares(self) -> Float[Tensor, "state 1+partner"]:
        absent = nn.functional.pad(self.partners == NO_PARTNER, (1, 0))
        return self.logits.masked_fill(absent, -inf).log_softmax(dim=1)

    @property
    def shares(self) -> Float[Tensor, "state 1+partner"]:
        return self.log_shares.exp()

    def forward(
        self, weights: Float[Tensor, "state value"], partner_weights: Float[Tensor, "other value"]
    ) -> Float[Tensor, "state value"]:
        """Mix any probabilities of the states: weights of codewords, or transitions."""
        shares = self.shares
        return shares[:, :1] * weights + nn.functional.embedding_bag(
            self.partners.clamp(min=0),
            partner_weights,
            per_sample_weights=shares[:, 1:],
            mode="sum",
        )

    def quality(
        self, counts: Float[Tensor, "state codeword"], weights: Tensor, partner_weights: Tensor
    ) -> Float[Tensor, ""]:
        """Eq. 9, summed over the states."""
        return (counts * self(weights, partner_weights).log()).double().sum()

    @torch.enable_grad()
    def reestimate(
        self, counts: Float[Tensor, "state codeword"], weights: Tensor, partner_weights: Tensor
    ) -> float:
        """One step of EM (eq. 4 to 7). Returns the quality before it.

        The gradient of eq. 9 by a logit is eq. 6 less the share times the state's count.
        """
        quality = self.quality(counts, weights, partner_weights)
        (gradient,) = torch.autograd.grad(quality, self.logits)
        with torch.no_grad():
            expected = (self.shares * counts.sum(dim=1, keepdim=True)).sum_to_size(gradient.shape)
            seen = expected.sum(dim=1, keepdim=True) > 0
            estimate = (gradient + expected).clamp(min=1e-20).log().log_softmax(dim=1)
            self.logits.copy_(estimate.where(seen, self.logits))
        return quality.item()


def pair_gains(
    counts: Float[Tensor, "unit position codeword"],
    weights: Float[Tensor, "unit position codeword"],
    partner_weights: Float[Tensor, "other position codeword"],
) -> Float[Tensor, "unit other"]:
    """The gain in eq. 9 of interpolating each unit with each of the others alone (section 2.3)."""
    units, positions, _ = counts.shape
    unit, position, codeword = (counts > _NEGLIGIBLE_COUNT).nonzero(as_tuple=True)
    state, seen = unit * positions + position, counts[unit, position, codeword][:, None]

    def by_state(values: Tensor) -> Tensor:
        return values.new_zeros(units * positions, values.shape[1]).index_add_(0, state, values)

    state_weights = weights[unit, position, codeword][:, None]
    gains, totals = [], by_state(seen).clamp(min=_NEGLIGIBLE_COUNT)
    for some in partner_weights.split(max(_CELLS_TOGETHER // max(len(state), 1), 8)):
        ratios = some.permute(1, 2, 0)[position, codeword] / state_weights
        shares = torch.full_like(ratios, 0.5)
        for _ in range(_PAIR_ITERATIONS):
            explained = shares * ratios
            shares = (by_state(seen * explained / (1 - shares + explained)) / totals)[state]
        gains.append(by_state(seen * (1 - shares + shares * ratios).log()))
    return torch.cat(gains, dim=1).view(units, positions, -1).sum(dim=1)


def choose_partners(
    gains: Float[Tensor, "unit other"],
    partner_weights: Float[Tensor, "other position codeword"],
    most: int,
    least_divergence: float,
) -> Int[Tensor, "unit partner"]:
    """The best of the others that are unlike those already chosen, padded with `NO_PARTNER`."""
    flat, logs = partner_weights.flatten(1), partner_weights.log().flatten(1)
    # Eq. 10, from each candidate to each chosen one, averaged over their states.
    divergences = ((flat * logs).sum(dim=1) - logs @ flat.T) / partner_weights.shape[1]
    alike = (divergences < least_divergence).fill_diagonal_(True)
    chosen = []
    for _ in range(most):
        gain, best = gains.max(dim=1)
        chosen.append(best.where(gain > -inf, NO_PARTNER))
        gains = gains.masked_fill(alike[best], -inf)
    return torch.stack(chosen, dim=1)


class Interpolated(Framewise):
    """Each state's likelihood is a weighted sum of its own and those of its partner states.

    Over one codebook this is Steidl's eq. 3. It serves continuous mixtures too.
    """

    def __init__(
        self,
        emission: Framewise,
        partner: Framewise,
        partners: Int[Tensor, "state partner"] | Sequence[Sequence[int]] | None = None,
        logits: Float[Tensor, "state 1+partner"] | None = None,
    ) -> None:
        """`partners` lists, for each state, states of `partner`, padded with -1. By default a
        state has the one of its own number. The weights start as the softmax of `logits`, or equal.
        """
        super().__init__()
        if not (isinstance(emission, Framewise) and isinstance(partner, Framewise)):
            raise SettingError("Only Gaussians can be interpolated. Give two such emissions.")
        if partners is None and emission.states == partner.states:
            partners = torch.arange(emission.states)[:, None]
        table = torch.as_tensor([] if partners is None else partners).long()
        listed = table.ndim == 2 and len(table) == emission.states
        if not (listed and NO_PARTNER <= table.min() <= table.max() < partner.states):
            raise SettingError(
                f"Give partners a row for each of the {emission.states} states, with numbers "
                f"below the partner's {partner.states}."
            )
        if emission.size != partner.size:
            raise SettingError("The emissions differ in their features. Train both on the same.")
        self.emission, self.partner, self.size = emission, partner, emission.size
        self.interpolation = Interpolation(table.to(emission.occupancy.device))
        if logits is not None:
            self.interpolation.logits.data.copy_(logits)

    @property
    def occupancy(self) -> Float[Tensor, " state"]:  # type: ignore[override]
        return self.emission.occupancy

    @property
    def partners(self) -> Int[Tensor, "state partner"]:
        return self.interpolation.partners

    @property
    def logits(self) -> Float[Tensor, "state 1+partner"]:
        return self.interpolation.logits

    @full_precision
    def score_states(self, features: Tensor, states: Tensor | None = None) -> Tensor:
        rows = torch.arange(self.states, device=features.device)[None] if states is None else states
        partners, log_shares = self.partners.clamp(min=0)[rows], self.interpolation.log_shares[rows]
        scores = self.emission.score_states(features, states) + log_shares[:, None, :, 0]
        partner_scores = self.partner.score_states(features)
        # One partner at a time, so that decoding holds no more than a score for each state.
        for k in range(partners.shape[2]):
            columns = partners[:, None, :, k].expand_as(scores)
            weighted = partner_scores.gather(2, columns) + log_shares[:, None, :, 1 + k]
            scores = scores.logaddexp(weighted)
        return scores
