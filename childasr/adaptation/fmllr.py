"""An affine map of each speaker's features, under which the first pass is likeliest."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.linear_transforms import feature_transform
from childasr.adaptation.step import Transcripts, Waveforms, aligner_for, first_pass
from childasr.errors import InputError, SettingError
from childasr.frontend.projection import Affine
from childasr.model import Model
from childasr.runtime.jit import map_threads


@dataclass(frozen=True)
class Fmllr:
    """Feature-space maximum likelihood linear regression."""

    scope: str = "speaker"
    passes: int = 2
    prior_frames: float = 200.0
    pause_weight: float = 0.1

    def __post_init__(self) -> None:
        if self.passes < 1 or self.prior_frames <= 0 or self.pause_weight < 0:
            raise SettingError("Make passes and prior_frames above 0, and pause_weight 0 or more.")

    def __call__(self, model: Model, waveforms: Waveforms, known: Transcripts = None) -> Model:
        mixtures, plain = as_mixtures(model.emission), replace(model.frontend, affine=None)
        features = map_threads(torch.no_grad()(lambda w: plain([w.to(model.device)])), waveforms)
        for _ in range(self.passes):
            pairs = list(zip(features, first_pass(model, waveforms, known), strict=True))
            aligned = list(filter(None, map_threads(partial(_aligned, model), pairs)))
            if not aligned:
                break
            frames, states = (torch.cat(column) for column in zip(*aligned, strict=True))
            pauses = torch.isin(states, model.tying.pause_states.to(states))
            weights = torch.where(pauses, self.pause_weight, 1.0)
            matrix = feature_transform(mixtures, frames, states, weights, self.prior_frames)
            model = replace(model, frontend=replace(plain, affine=Affine(matrix)))
        return model


@torch.no_grad()
def _aligned(
    model: Model, said: tuple[tuple[Tensor, Tensor], Sequence[str]]
) -> tuple[Tensor, Tensor] | None:
    """The frames before the model's own map, and their states; None if the words do not fit."""
    (features, lengths), words = said
    try:
        graph = aligner_for(model, words).transcript(words).graph
    except InputError:
        return None
    affine = model.frontend.affine
    best = model.best_path(affine(features) if affine else features, lengths, graph)
    if not (words and best.scores.isfinite().all()):
        return None
    return features[0], graph.to(features.device).columns_along(best.states)[0]
