"""The front end, or a frozen encoder in its place, as a module."""

from collections.abc import Sequence
from typing import Any, Self

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.frontend import Frontend
from childasr.frontend.level import is_silent
from childasr.frontend.warps import Warp
from childasr.model.encoder import Encoder
from childasr.runtime.batching import padded, unpadded


class Features(nn.Module):
    """Padded waveforms to log mel energies or MFCCs, differentiable in the warp and the samples.

    With `cepstra=0` a frame has `filters` values, for each order of `deltas`. `settings` are those
    of `childasr.frontend.Frontend`, such as `sample_rate`. Padding changes no frame.
    """

    def __init__(
        self,
        filters: int = 40,
        warp: Warp | None = None,
        cepstra: int = 0,
        deltas: int = 0,
        **settings: Any,
    ) -> None:
        super().__init__()
        frontend = Frontend(filters=filters, cepstra=cepstra, deltas=deltas, **settings)
        self.frontend = frontend if warp is None else frontend.warped(warp)
        self.parts = nn.ModuleList(self.frontend.modules())
        self._encoder: Encoder | None = None

    @classmethod
    def of(cls, frontend: Frontend, encoder: Encoder | None = None) -> Self:
        """It shares the front end's parameters. An encoder is loaded at first use, and frozen."""
        features = cls(**vars(frontend))
        features._encoder = encoder
        return features

    def to_encoder(self) -> Encoder | None:
        return self._encoder

    @property
    def size(self) -> int:
        """The number of features in a frame."""
        return self._encoder.shared().size if self._encoder else self.frontend.size

    def forward(
        self, waveforms: Float[Tensor, "batch sample"], lengths: Int[Tensor, " batch"]
    ) -> tuple[Float[Tensor, "batch frame feature"], Int[Tensor, " batch"]]:
        """`lengths` counts each waveform's samples going in, and its frames coming out."""
        if self._encoder:
            return padded(self._encoder.batch(unpadded(waveforms, lengths)))
        features, frames = self.frontend(unpadded(waveforms, lengths))
        inside = torch.arange(features.shape[1], device=frames.device) < frames[:, None]
        return features * inside[..., None], frames

    def of_spoken(
        self, waveforms: Sequence[Float[Tensor, " sample"]], keep_silence: bool
    ) -> dict[int, Float[Tensor, "frame feature"]]:
        """By number, those of the recordings that have frames and are more than silence."""
        spectra = self.frontend.spectra(waveforms)
        counts = {
            number: count
            for number, count in enumerate(spectra.lengths.tolist())
            if count and (keep_silence or not is_silent(spectra.power[number, :count]))
        }
        if not counts:
            return {}
        if self._encoder:
            encoded = self._encoder.batch([waveforms[number] for number in counts])
            return dict(zip(counts, encoded, strict=True))
        features = self.frontend.features(spectra)
        return {number: features[number, :count] for number, count in counts.items()}
