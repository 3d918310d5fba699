"""What the emissions that hold a network share: its stored weights, and a check of its code.

A model file holds no code, so the caller hands `load` the class of a user's module. Since that may
not be the code that was trained, the file also holds a few scores for a fixed input, and the
rebuilt module must give the same.
"""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.contract import Emission, Lengths, Scores
from childasr.acoustic.neural.user_module import Blueprint, built, is_users, misfit
from childasr.acoustic.neural.weights import Weights, stored_weights
from childasr.errors import SettingError
from childasr.runtime.precision import at_least_float32, full_precision

# Many strides divide this.
_PROBE_FRAMES = 240
_FINGERPRINT_SIZE, _FINGERPRINT_TOLERANCE = 64, 0.01


class NetworkEmission(Emission):
    """A subclass says how its network is run, and how the network's output gives scores."""

    network: nn.Module
    width: int
    """The number of values that the network gives for a frame."""

    def run(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        raise NotImplementedError

    def scores_of(self, output: Float[Tensor, "batch frame width"]) -> Scores:
        raise NotImplementedError

    def in_context(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        self.check_size(features)
        if features.shape[1] < self.stride:
            return self.occupancy.new_zeros(len(features), 0, self.width), lengths * 0
        return self.run(at_least_float32(features), lengths)

    def score_states(self, frames: Tensor, states: Tensor | None = None) -> Tensor:
        scores = self.scores_of(frames)
        if states is None:
            return scores
        return scores.gather(2, states[:, None].expand(*scores.shape[:2], -1))

    @property
    def fingerprint(self) -> list[float]:
        """Some scores for a fixed input; none for a network of this package."""
        if not is_users(self.network):
            return []
        scores = self._probe()[0].flatten().nan_to_num().clamp(-1e4, 1e4).cpu()
        return scores[torch.linspace(0, len(scores) - 1, _FINGERPRINT_SIZE).long()].tolist()

    def check_fingerprint(self, stored: Sequence[float]) -> None:
        if not stored:
            return
        expected, actual = torch.tensor(stored), torch.tensor(self.fingerprint)
        allowed = _FINGERPRINT_TOLERANCE * (expected.abs().mean() + 1e-3)
        if actual.shape != expected.shape or (actual - expected).abs().mean() > allowed:
            raise misfit(
                f"{type(self.network).__name__} does not give the scores that it gave when it was "
                "saved, so its code or its arguments differ"
            )

    @torch.no_grad()
    @full_precision
    def _probe(self) -> tuple[Scores, Lengths]:
        """A formula, since a random generator's numbers may change with torch's version."""
        device, modes = self.occupancy.device, [part.training for part in self.modules()]
        places = torch.arange(_PROBE_FRAMES * self.size, dtype=torch.double)
        features = places.square().sin().float().view(1, _PROBE_FRAMES, -1)
        try:
            return self.eval()(features.to(device), torch.tensor([_PROBE_FRAMES], device=device))
        finally:
            for part, training in zip(self.modules(), modes, strict=True):
                part.training = training


class UserEmission(NetworkEmission):
    """Any module from `(features, lengths)` to `(log_emissions, lengths)`, as an emission."""

    def __init__(
        self,
        network: nn.Module | Blueprint,
        size: int,
        occupancy: Float[Tensor, " state"],
        scale: float,
        weights: Weights = (),
        fingerprint: Sequence[float] = (),
    ) -> None:
        """The scores are multiplied by `scale`. `weights` and `fingerprint` come from a file."""
        super().__init__()
        self.network = built(network, size, len(occupancy))
        self.size, self.width, self.scale = size, len(occupancy), scale
        self.register_buffer("occupancy", occupancy.float())
        self.eval()
        try:
            self.network.load_state_dict(dict(weights) if weights else self.network.state_dict())
        except RuntimeError as error:
            cause = str(error).splitlines()[1].strip()
            raise misfit(f"The weights do not fit the module ({cause})") from error
        scores, lengths = self._probe()
        self.stride = max(round(_PROBE_FRAMES / max(int(lengths[0]), 1)), 1)
        if scores.shape[2] != self.states:
            raise SettingError(
                f"{type(self.network).__name__} gives {scores.shape[2]} scores a frame. "
                f"Make it give one for each of the HMM's {self.states} states."
            )
        self.check_fingerprint(fingerprint)

    @property
    def weights(self) -> Weights:
        return stored_weights(self.network.state_dict())

    def run(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        output, lengths = self.network(features, lengths)
        return output, torch.as_tensor(lengths)

    def scores_of(self, output: Scores) -> Scores:
        return self.scale * at_least_float32(output)
