"""A recording of any length as the frames in which a text is sought."""

import itertools
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.frontend.pauses import Piece, cut_at_pauses
from childasr.jit import map_threads
from childasr.model.alignment.edges import band_powers
from childasr.model.model import Model


class FramedRecording(NamedTuple):
    name: str
    """For messages."""
    model: Model
    features: Float[Tensor, "frame feature"]
    pieces: list[slice]
    """The frames between pauses."""
    times: list[Seconds]
    """At which each frame starts, and the last ends."""
    powers: Float[np.ndarray, "hop 2"]
    duration: Seconds


def frame_recording(model: Model, waveform: Float[Tensor, " sample"], name: str) -> FramedRecording:
    """Each piece between pauses is normalised by itself, as training utterances were."""
    rate = model.frontend.sample_rate
    duration = len(waveform) / rate
    # A frame-period schedule counts from the start of the recording, so it must stay whole.
    pieces = [Piece(waveform, 0.0, duration)]
    if not model.frontend.pace:
        pieces = cut_at_pauses(waveform, rate, keep_quiet=True)
    features = map_threads(lambda piece: model.features(piece.waveform), pieces)
    lengths, times = [len(frames) for frames in features], list[Seconds]()
    for piece, length in zip(pieces, lengths, strict=True):
        times[-1:] = piece.in_recording(model.boundary_times(length))
    bounds = itertools.pairwise([0, *itertools.accumulate(lengths)])
    return FramedRecording(
        name,
        model,
        torch.cat(features),
        [slice(*pair) for pair in bounds],
        times,
        band_powers(waveform, rate),
        duration,
    )
