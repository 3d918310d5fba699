"""The one chain from waveforms to log-emissions, which both recognition and training run."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.contract import Emission, Lengths, Scores
from childasr.acoustic.emission import Gaussian
from childasr.acoustic.neural.posteriors import SCALE
from childasr.frontend import Frontend
from childasr.model.encoder import PretrainedEncoder
from childasr.model.features import Features
from childasr.runtime.batching import padded, unpadded
from childasr.runtime.precision import full_precision

Waveform = Float[Tensor, " sample"]
Frames = Float[Tensor, "frame value"]
"""Features in their context: each row holds all that is needed to score it."""


@dataclass(frozen=True, eq=False)
class Partner:
    frontend: Frontend
    emission: Gaussian
    shares: Float[Tensor, "state partner_state"]
    """How each of the network's states is made up of the partner's."""
    weight: float

    def modules(self) -> list[nn.Module]:
        return [self.emission, *self.frontend.modules()]

    @property
    def size(self) -> int:
        return 2 * self.emission.size

    def features(
        self, waveform: Float[Tensor, " sample"], times: Float[np.ndarray, " frame+1"]
    ) -> Float[Tensor, "frame 2*feature"]:
        """At a quarter and at three quarters of each of the network's frames, between `times`."""
        (features,), _ = self.frontend([waveform])
        within = times[:-1, None] + np.diff(times)[:, None] * [0.25, 0.75]
        frames = self.frontend.boundary_times(len(features))[1:-1].searchsorted(within)
        return features[torch.from_numpy(frames).to(features.device)].flatten(1)

    @full_precision
    def interpolated(
        self, scores: Float[Tensor, "frame state"], features: Float[Tensor, "frame 2*feature"]
    ) -> Float[Tensor, "frame state"]:
        halves = features.reshape(1, 2 * len(features), self.emission.size)
        gaussian = self.emission.score_states(halves)[0] / SCALE
        # The bound keeps denormal numbers, which are slow, out of the product.
        likelihoods = (gaussian - gaussian.amax(dim=1, keepdim=True)).clamp(min=-30).exp()
        matched = SCALE * (likelihoods @ self.shares.to(gaussian).T).log()
        return scores.lerp((matched[::2] + matched[1::2]) / 2, self.weight)


class Analysis(NamedTuple):
    """Of one recording. One that is only silence has no frames."""

    features: Float[Tensor, "frame*stride feature"]
    """The front end's or the encoder's."""
    frames: Frames
    waveform: Waveform


class Scorer(nn.Module):
    """Features and an emission, with any Gaussian partner and any articulatory `evidence`.

    `forward` scores a batch. `analyse` and `score` are its two halves, for recordings that are
    too long for all their scores to be held at once.
    """

    def __init__(
        self,
        features: Features | PretrainedEncoder,
        emission: nn.Module,
        partner: Partner | None = None,
        evidence: Callable[[Frames], Float[Tensor, "frame state"]] | None = None,
    ) -> None:
        super().__init__()
        self.features, self.emission = features, emission
        self.partner, self.evidence = partner, evidence
        self.partner_parts = nn.ModuleList(partner.modules() if partner else ())

    @property
    def device(self) -> torch.device:
        return self._emission.occupancy.device

    @property
    def _emission(self) -> Emission:
        """Only `forward` takes any other module."""
        return cast(Emission, self.emission)

    def forward(
        self, waveforms: Float[Tensor, "batch sample"], lengths: Lengths
    ) -> tuple[Scores, Lengths]:
        """Each state's score at each frame, and the number of frames of each waveform."""
        features, counts = self.features(waveforms, lengths)
        if not ((self.partner or self.evidence) and isinstance(self.emission, Emission)):
            return self.emission(features, counts)
        frames = self._in_context(features, counts, unpadded(waveforms, lengths))
        return padded([*map(self.score, frames)])

    @torch.no_grad()
    def analyse(self, waveforms: Sequence[Waveform], keep_silence: bool = False) -> list[Analysis]:
        """Recordings on any device, as one batch on the emission's."""
        assert isinstance(self.features, Features)
        waveforms = [waveform.to(self.device) for waveform in waveforms]
        spoken = self.features.of_spoken(waveforms, keep_silence)
        empty = waveforms[0].new_zeros(0, self._emission.size)
        features = [spoken.get(number, empty) for number in range(len(waveforms))]
        frames = self._in_context(*padded(features), waveforms)
        return list(map(Analysis, features, frames, waveforms))

    def score(self, frames: Frames, with_evidence: bool = True) -> Float[Tensor, "frame state"]:
        """The log-emissions of any stretch of frames. The evidence takes no gradient."""
        if self.partner:
            hidden, cepstra = frames.tensor_split([-self.partner.size], dim=1)
            return self.partner.interpolated(self._emission.score_states(hidden[None])[0], cepstra)
        scores = self._emission.score_states(frames[None])[0]
        if with_evidence and self.evidence and len(frames):
            scores = scores + self.evidence(frames.detach()).detach()
        return scores

    def _in_context(
        self, features: Tensor, lengths: Lengths, waveforms: Sequence[Waveform]
    ) -> list[Frames]:
        """A partner's features follow the emission's own values in each row."""
        batch, lengths = self._emission.in_context(features, lengths)
        frames = [rows[:count] for rows, count in zip(batch, lengths.tolist(), strict=True)]
        if self.partner:
            stride = self._emission.stride
            for number, (rows, waveform) in enumerate(zip(frames, waveforms, strict=True)):
                times = self.features.frontend.boundary_times(len(rows) * stride)[::stride]
                frames[number] = torch.cat([rows, self.partner.features(waveform, times)], dim=1)
        return frames
