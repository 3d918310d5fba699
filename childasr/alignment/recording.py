"""A recording of any length as the frames in which a text is sought."""

import bisect
import itertools
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.states.tying import log_priors
from childasr.alignment.boundaries import Levels, levels_of
from childasr.audio import Seconds
from childasr.frontend.pauses import Piece, cut_at_pauses
from childasr.frontend.pitch import PITCH_HOP, track_pitch
from childasr.model.model import Model
from childasr.model.roles import VoiceRows, child_log_odds
from childasr.runtime.jit import map_threads

_FRAMES_TOGETHER = 2000
# Neighbouring frames and their deltas say much the same, so likelihoods are far too sure.
_POSTERIOR_SCALE = 0.3
_LEAST_POSTERIOR = 1e-4


@dataclass(frozen=True, eq=False)
class FramedRecording:
    name: str
    """For messages."""
    model: Model
    """Adapted to the recording."""
    waveform: Float[Tensor, " sample"]
    features: Float[Tensor, "frame feature"]
    embeddings: Float[Tensor, "frame embedding"]
    """What the model's calibration wants of its encoder's output."""
    pieces: list[slice]
    """The frames between pauses."""
    times: list[Seconds]
    """At which each frame starts, and the last ends."""
    voices: VoiceRows

    @cached_property
    def child_log_odds(self) -> Float[Tensor, " frame"]:
        return child_log_odds(self.voices)

    @property
    def duration(self) -> Seconds:
        return len(self.waveform) / self.model.frontend.sample_rate

    @cached_property
    def levels(self) -> Levels:
        return levels_of(self.waveform, self.model.frontend.sample_rate)

    def evidence(self, frames: slice) -> "Evidence":
        """Of all states."""
        return weigh(self.model, self.features[frames], torch.arange(self.model.tying.states))

    def frames_between(self, start: Seconds, end: Seconds) -> slice:
        frames = (bisect.bisect_left(self.times, t, hi=len(self.features)) for t in (start, end))
        return slice(*frames)

    def pieces_between(self, start: int, end: int) -> list[slice]:
        inner = [piece.start for piece in self.pieces if start < piece.start < end]
        return [slice(*pair) for pair in itertools.pairwise([start, *inner, end])]

    def pitches(self, start: int, end: int) -> Float[np.ndarray, " voiced"]:
        """In hertz, where the speech between two frames is voiced."""
        first, last = (round(self.times[frame] / PITCH_HOP) for frame in (start, end))
        track = self._pitch[first:last]
        return track[track > 0]

    @cached_property
    def _pitch(self) -> Float[np.ndarray, " hop"]:
        return track_pitch(self.waveform, self.model.frontend.sample_rate).numpy()


def frame_recording(
    model: Model, waveform: Float[Tensor, " sample"], name: str, keep_encoded: bool = False
) -> FramedRecording:
    """Each piece between pauses is normalised by itself, as training utterances were.

    With `keep_encoded`, the embeddings are the encoder's whole output, for learning a projection.
    """

    @torch.no_grad()
    def framed(piece: Piece) -> tuple[Tensor, Tensor, Tensor]:
        encoded, frames, _ = model.scorer.analyse([piece.waveform])[0]
        voices = model.voices(encoded)
        if not keep_encoded:
            encoded = model.calibration.embed(encoded) if model.calibration else encoded[:, :0]
        # A network may score a last frame for which it has only some of the features.
        rows = torch.arange(len(frames) * stride, device=encoded.device).clamp(max=len(encoded) - 1)
        by_frame = encoded[rows].unflatten(0, (len(frames), stride))
        return frames, by_frame.float().mean(dim=1).cpu(), voices

    rate, stride = model.frontend.sample_rate, model.emission.stride
    duration = len(waveform) / rate
    # A frame-period schedule counts from the start of the recording, so it must stay whole.
    pieces = [Piece(waveform, 0.0, duration)]
    if not model.frontend.pace:
        pieces = cut_at_pauses(waveform, rate, keep_quiet=True)
    features, embeddings, voices = zip(*map_threads(framed, pieces), strict=True)
    lengths, times = [len(frames) for frames in features], list[Seconds]()
    for piece, length in zip(pieces, lengths, strict=True):
        times[-1:] = piece.in_recording(model.boundary_times(length))
    bounds = itertools.pairwise([0, *itertools.accumulate(lengths)])
    spans = [slice(*pair) for pair in bounds]
    rows = torch.cat(features), torch.cat(embeddings)
    return FramedRecording(name, model, waveform, *rows, spans, times, torch.cat(voices))


class Evidence(NamedTuple):
    fits: Float[Tensor, "frame column"]
    """The log-likelihood of each wanted state, less that of the mixture of all states."""
    log_posteriors: Float[Tensor, "frame phone"]


@torch.no_grad()
def weigh(
    model: Model, features: Float[Tensor, "frame feature"], states: Int[Tensor, " column"]
) -> Evidence:
    """In blocks, since all states' scores for a long recording would not fit in memory."""
    blocks = features.split(_FRAMES_TOGETHER)
    weighed = (weigh_scores(model, model.acoustic_scores(block), states) for block in blocks)
    return Evidence(*map(torch.cat, zip(*weighed, strict=True)))


@torch.no_grad()
def weigh_scores(
    model: Model, scores: Float[Tensor, "frame state"], states: Int[Tensor, " column"]
) -> Evidence:
    priors = log_priors(model.emission.occupancy)
    membership = torch.eye(len(model.tying.phones))[model.tying.state_phones].to(priors)
    scores = scores - (scores + priors).logsumexp(dim=1, keepdim=True)
    fits = scores[:, states.to(scores.device)].cpu()
    # The bound keeps denormal numbers, which are slow, out of the product.
    softened = (_POSTERIOR_SCALE * scores.clamp_(min=-100) + priors).softmax(dim=1)
    return Evidence(fits, ((softened @ membership).cpu() + _LEAST_POSTERIOR).log())
