"""From a recording to the scores of the states, through all of a model's parts that have a say."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.contract import Emission, Framewise
from childasr.acoustic.neural.encoder import Encoder
from childasr.acoustic.states.tying import Tying
from childasr.articulatory.tiers import Tiers
from childasr.frontend import Frontend
from childasr.frontend.level import is_silent
from childasr.model.partner import Partner

Waveform = Float[Tensor, " sample"]


class Scorer(NamedTuple):
    """Combines the front end or encoder, the emission, the partner and the tiers.

    Training calls it on a batch. Recognition takes a recording to `frames`, which may be cut
    anywhere and scored piece by piece: all states' scores for an hour would not fit in memory.
    """

    frontend: Frontend
    encoder: Encoder | None
    emission: Emission
    partner: Partner | None
    tiers: Tiers | None
    tying: Tying

    def __call__(
        self,
        features: Float[Tensor, "batch frame feature"],
        lengths: Int[Tensor, " batch"],
        waveforms: Sequence[Waveform],
    ) -> tuple[Float[Tensor, "batch frame/stride state"], Int[Tensor, " batch"]]:
        """Differentiable, but for the tiers' evidence."""
        scores, lengths = self.emission(features, lengths)
        if not (self.partner or self._has_evidence):
            return scores, lengths
        rows = [
            self._with_evidence(
                self._with_partner(scores[i, :count], waveform), features[i, :count]
            )
            for i, (count, waveform) in enumerate(zip(lengths.tolist(), waveforms, strict=True))
        ]
        return pad_sequence(rows, batch_first=True), lengths

    def frames(self, waveform: Waveform, keep_silence: bool) -> Float[Tensor, "frame value"]:
        """The features of Gaussians; or a network's scores, since it needs whole recordings."""
        return self.frames_of(self.features(waveform, keep_silence), waveform)

    def features(self, waveform: Waveform, keep_silence: bool) -> Float[Tensor, "frame feature"]:
        """What the emission is given."""
        spectra = self.frontend.spectra([waveform])
        count = int(spectra.lengths[0]) if keep_silence or not is_silent(spectra.power[0]) else 0
        if count == 0:
            return spectra.power.new_zeros(0, self.emission.size)
        return (
            self.encoder(waveform) if self.encoder else self.frontend.features(spectra)[0, :count]
        )

    def frames_of(
        self, features: Float[Tensor, "frame feature"], waveform: Waveform
    ) -> Float[Tensor, "frame value"]:
        if isinstance(self.emission, Framewise):
            return features
        lengths = torch.tensor([len(features)], device=features.device)
        scores, lengths = self.emission(features[None], lengths)
        return self._with_partner(scores[0, : int(lengths[0])], waveform)

    def acoustic_scores(self, frames: Float[Tensor, "frame value"]) -> Float[Tensor, "frame state"]:
        if isinstance(self.emission, Framewise):
            return self.emission.score_states(frames[None])[0]
        return frames.clone()

    def scores(self, frames: Float[Tensor, "frame value"]) -> Float[Tensor, "frame state"]:
        return self._with_evidence(self.acoustic_scores(frames), frames)

    @property
    def _has_evidence(self) -> bool:
        return bool(self.tiers and self.tiers.evidence_weight)

    def _with_partner(self, scores: Tensor, waveform: Waveform) -> Tensor:
        if self.partner is None:
            return scores
        stride = self.emission.stride
        times = self.frontend.boundary_times(len(scores) * stride)[::stride]
        return self.partner.interpolated(scores, waveform, times)

    def _with_evidence(self, scores: Tensor, features: Tensor) -> Tensor:
        if not (self.tiers and self._has_evidence and len(scores)):
            return scores
        with torch.no_grad():
            evidence = self.tiers.evidence(features, self.tying)
        return scores + evidence
