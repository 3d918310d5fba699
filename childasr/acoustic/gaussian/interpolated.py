"""Two emissions as one, whose interpolation weights stay parameters."""

from collections.abc import Sequence

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.contract import Framewise
from childasr.acoustic.gaussian.interpolation import NO_PARTNER, Interpolation
from childasr.errors import SettingError
from childasr.runtime.precision import full_precision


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
