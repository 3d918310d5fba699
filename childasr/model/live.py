"""Scoring a recording chunk by chunk, as it is made."""

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.acoustic.neural.posteriors import Neural
from childasr.errors import SettingError
from childasr.model.model import Model
from childasr.model.roles import LiveRoles


class LiveScorer:
    """Gives the scores of `Model.log_emissions`, each as soon as its look-ahead has come.

    A chunk may have any length, and its cost does not grow with the recording's.
    `child_log_odds` has a value for each of the frames that were last given.
    """

    def __init__(self, model: Model) -> None:
        frontend, emission = model.frontend, model.emission
        if not (
            isinstance(emission, Neural)
            and isinstance(emission.network, CausalConvolutions)
            and frontend.memory
            and not (frontend.deltas or frontend.pace or frontend.duration_factor != 1)
            and not (model.encoder or model.partner or model.tiers)
        ):
            raise SettingError(
                "The model needs whole recordings. Use neural_small, or train a Causal network "
                "on a front end with a memory and no deltas."
            )
        self._frontend, self._scorer = frontend, model.scorer
        self._normaliser, self._network = frontend.normaliser(), emission.network.stream()
        self._samples = torch.zeros(0, device=model.device)
        self._roles = LiveRoles(model.roles) if model.roles and not frontend.is_adapted else None
        self.child_log_odds = torch.zeros(0)

    def feed(self, samples: Float[Tensor, " sample"]) -> Float[Tensor, "frame state"]:
        """The frames that these samples complete, at the model's sample rate."""
        return self._scores(samples, last=False)

    def finish(
        self, samples: Float[Tensor, " sample"] | None = None
    ) -> Float[Tensor, "frame state"]:
        """The frames that were waiting for their look-ahead, and those of any last samples."""
        return self._scores(self._samples[:0] if samples is None else samples, last=True)

    @torch.no_grad()
    def _scores(self, samples: Tensor, last: bool) -> Tensor:
        frontend, waiting = self._frontend, torch.cat([self._samples, samples.to(self._samples)])
        features = waiting.new_zeros(0, frontend.size)
        if frontend.frame_count(len(waiting)):
            features = frontend.mapped(self._normaliser(frontend.spectra([waiting]))[0])
        hop = round(frontend.frame_period * frontend.sample_rate)
        self._samples = waiting[len(features) * hop :]
        scores, roles = self._scorer.score(self._network(features, last)), self._roles
        self.child_log_odds = (
            roles(features, len(scores), last) if roles else torch.zeros(len(scores))
        )
        return scores
