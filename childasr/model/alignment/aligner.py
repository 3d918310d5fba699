"""Forced alignment of one recording with its words."""

from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.errors import InputError
from childasr.hmm import viterbi
from childasr.model.model import Model
from childasr.model.spans import Alignment


@torch.no_grad()
def align(
    model: Model,
    waveform: Float[Tensor, " sample"],
    words: Sequence[str],
    *,
    as_trained: bool = False,
) -> Alignment:
    """With `as_trained`, durations compare with the model's own duration statistics."""
    transcript, features = model.transcript(words), model.features(waveform, keep_silence=True)
    scores = model.acoustic_scores(nn.functional.pad(features, (0, 0, 0, 1)))
    graph = model.transitions(transcript.graph.to(model.device))
    best = viterbi(scores[None], graph, [len(features)])
    if not best.scores.isfinite().all():
        raise InputError(f"The recording is too short for {len(words)} words. Check the text.")
    times = model.boundary_times(len(features)).tolist()
    return Alignment.of(transcript.segments(best.states[0, :-1]), words, model.tying.phones, times)
