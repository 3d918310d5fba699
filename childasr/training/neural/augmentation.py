"""Making each utterance sound new in every epoch."""

import math
from dataclasses import dataclass, replace

import torch
from jaxtyping import Bool, Float
from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend import LinearWarp, Spectra
from childasr.model import Model
from childasr.training.neural.speech import Batch

# The longest stretch that is blanked, in seconds, and the number of bands.
_GAP, _BANDS = 0.1, 2


@dataclass(frozen=True)
class Augmentation:
    """The defaults change nothing."""

    warp: float = 1.0
    """Each utterance's frequencies are scaled by up to this factor, either way. An encoder's
    output is computed once, so is not warped."""
    tempo: float = 1.0
    """Likewise its pace, by dropping or repeating frames."""
    masked_time: float = 0.0
    masked_features: float = 0.0
    """About these shares are blanked, in stretches and in bands, as in SpecAugment."""

    def __post_init__(self) -> None:
        if not (1 <= self.warp <= 2 and 1 <= self.tempo <= 2):
            raise SettingError("Make warp and tempo from 1 to 2.")
        if not (0 <= self.masked_time <= 0.5 and 0 <= self.masked_features <= 0.5):
            raise SettingError("Make masked_time and masked_features from 0 to 0.5.")

    def __call__(
        self, model: Model, batch: Batch
    ) -> tuple[Float[Tensor, "batch frame feature"], Batch]:
        """The network's features, differentiable in the model's warps, and the batch to match."""
        batch, frontend = self._paced(batch), model.frontend
        features = batch.inputs.float()
        if model.encoder is None:
            warps = LinearWarp(_factors(self.warp, batch.lengths)).requires_grad_(False)
            frontend = replace(frontend, warps=(warps, *frontend.warps))
            features = frontend.features(Spectra(features.square(), batch.speech, batch.lengths))
        _, frames, size = features.shape
        longest = _GAP / frontend.frame_period
        gaps = _stretches(features, frames, longest, round(2 * self.masked_time * frames / longest))
        bands = _stretches(features, size, 2 * self.masked_features * size / _BANDS, _BANDS)
        return features * ~gaps[:, :, None] * ~bands[:, None], batch

    def _paced(self, batch: Batch) -> Batch:
        # One pace for the whole batch, so that its utterances stay of like length.
        tempo = float(_factors(self.tempo, batch.lengths)[0])
        count, device = max(int(batch.inputs.shape[1] / tempo), 1), batch.lengths.device
        frames = (torch.arange(count, device=device) * tempo).long()
        inputs, speech, phones = (own.index_select(1, frames) for own in batch[:3])
        lengths = (frames < batch.lengths[:, None]).sum(dim=1)
        return Batch(inputs, speech, phones, lengths, batch.graph)


def _factors(most: float, like: Tensor) -> Float[Tensor, " batch"]:
    return ((2 * torch.rand(len(like), device=like.device) - 1) * math.log(most)).exp()


def _stretches(
    like: Tensor, places: int, longest: float, count: int
) -> Bool[Tensor, "batch place"]:
    middles, sizes = torch.rand(2, len(like), count, 1, device=like.device)
    distances = (torch.arange(places, device=like.device) - middles * places).abs()
    return (distances < sizes * longest / 2).any(dim=1)
