"""From a recording to the scores of the states, through all of a model's parts that have a say."""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.contract import Emission, Framewise
from childasr.acoustic.states.tying import Tying
from childasr.articulatory.tiers import Tiers
from childasr.frontend import Frontend
from childasr.frontend.level import is_silent
from childasr.model.encoder import Encoder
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
        return self.frames_of(self.features([waveform], keep_silence), [waveform])[0]

    def features(
        self, waveforms: Sequence[Waveform], keep_silence: bool
    ) -> list[Float[Tensor, "frame feature"]]:
        """What the emission is given, for a batch of recordings."""
        spectra = self.frontend.spectra(waveforms)
        counts = {
            number: count
            for number, count in enumerate(spectra.lengths.tolist())
            if count and (keep_silence or not is_silent(spectra.power[number, :count]))
        }
        features: dict[int, Tensor] = {}
        if self.encoder:
            encoded = self.encoder.batch([waveforms[number] for number in counts])
            features = dict(zip(counts, encoded, strict=True))
        elif counts:
            padded = self.frontend.features(spectra)
            features = {number: padded[number, :count] for number, count in counts.items()}
        empty = spectra.power.new_zeros(0, self.emission.size)
        return [features.get(number, empty) for number in range(len(waveforms))]

    def frames_of(
        self, features: Sequence[Float[Tensor, "frame feature"]], waveforms: Sequence[Waveform]
    ) -> list[Float[Tensor, "frame value"]]:
        if isinstance(self.emission, Framewise):
            return list(features)
        lengths = torch.tensor([*map(len, features)], device=features[0].device)
        padded = pad_sequence([rows.float() for rows in features], batch_first=True)
        scores, lengths = self.emission(padded, lengths)
        return [
            self._with_partner(rows[:count], waveform)
            for rows, count, waveform in zip(scores, lengths.tolist(), waveforms, strict=True)
        ]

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
