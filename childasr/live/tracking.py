"""Where in its text a reader is: the forward pass through the reading graph, chunk by chunk."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.alignment.following import Attempt
from childasr.alignment.recording import Evidence, weigh_scores
from childasr.assessment.graph import ALONE, Kind, compile_reading, frame_evidence
from childasr.assessment.search import attempts_along
from childasr.assessment.weights import weights_of
from childasr.audio import Seconds
from childasr.hmm import Graph, forward, viterbi
from childasr.language.lexicon import Variants
from childasr.model import Model

# The graph holds so many words behind the reader and ahead, and moves on by `_STRIDE` at a time.
_BEHIND, _AHEAD, _STRIDE = 40, 80, 20
# The frames that are kept for finding the times of words. The forward pass forgets none.
_MEMORY: Seconds = 6.0
# The position moves once it is so unlikely that the reader is still there. Chosen on dev.
_DOUBT = 0.02
# A child is the reader who has this share of the speech so far. Otherwise anyone is.
_CHILDS_SHARE = 1 / 3

States = Float[Tensor, " state"]
"""Log posteriors."""


class Tracker:
    _now: States
    _before: States

    def __init__(self, model: Model, words: Sequence[Variants]) -> None:
        self._model, self._words, self.weights = model, words, weights_of(model)
        self.position = 0
        """The word that the reader is at, or their number after the last."""
        self.frames = self._origin = 0
        self._states = torch.arange(model.tying.states)
        self._kept = weigh_scores(
            model, torch.zeros(0, len(self._states), device=model.device), self._states
        )
        self._phones = frame_evidence(model, self._kept.fits, torch.zeros(0))
        self._child_frames = self._adult_frames = 0
        self._first = -1
        self.restart(0, [0])

    def advance(self, scores: Float[Tensor, "frame state"], child: Float[Tensor, " frame"]) -> None:
        """`child` has the log odds of a child's voice."""
        self._child_frames += int((child > 1).sum())
        self._adult_frames += int((child < -1).sum())
        has_child = self._child_frames > _CHILDS_SHARE * (self._child_frames + self._adult_frames)
        new = weigh_scores(self._model, scores, self._states)
        phones = frame_evidence(self._model, new.fits, child if has_child else child * 0 + ALONE)
        self._kept = Evidence(*map(torch.cat, zip(self._kept, new, strict=True)))
        self._phones, self.frames = torch.cat([self._phones, phones]), self.frames + len(scores)
        self._now = self._filtered(self._now, phones)
        if len(self._phones) > (memory := round(_MEMORY / self._model.frame_period)):
            self._before = self._filtered(self._before, self._phones[: memory // 4])
            self._drop(memory // 4)
        by_word = np.bincount(self._reading.labels.word, self._now.exp().numpy()).cumsum()
        lowest, highest = self._first + by_word.searchsorted([_DOUBT, 1 - _DOUBT])
        self.position = int(np.clip(self.position, lowest, highest))

    @torch.no_grad()
    def attempts(self) -> list[Attempt]:
        """Along the best path through the frames that are kept."""
        path = viterbi(*self._continued(self._before, self._phones)).states[0, 1:].numpy()
        labels = self._reading.labels.along(path, self._first)
        return list(attempts_along(labels, self._origin, self._model, self._words, self.evidence))

    def evidence(self, frames: slice) -> Evidence:
        """Before the first frame that is kept, that frame is repeated."""
        rows = torch.arange(frames.start, min(frames.stop, self.frames)) - self._origin
        return Evidence(*(values[rows.clamp(min=0)] for values in self._kept))

    def restart(self, frame: int, gaps: Sequence[int]) -> None:
        """At that frame, the reader was before one of these words for certain."""
        if (first := max(gaps[0] - _BEHIND, 0) // _STRIDE * _STRIDE) != self._first:
            self._first, words = first, self._words[first : first + _BEHIND + _AHEAD]
            self._reading = compile_reading(self._model, words, first == 0, is_last=False)
            self._graph = self._reading.weighted(self.weights)
        labels = self._reading.labels
        pauses = np.where(labels.kind == Kind.PAUSE, first + labels.word, -1)
        self._before = torch.full([len(pauses)], -torch.inf, dtype=torch.double)
        # The first of a gap's pauses is the one in which a reader waits.
        self._before[[int(np.argmax(pauses == gap)) for gap in gaps]] = 0
        self._drop(max(frame - self._origin, 0))
        self._now = self._filtered(self._before, self._phones)

    def _filtered(self, before: States, phones: Tensor) -> States:
        """The gradient of the forward score in the final weights is the posterior of each state."""
        emissions, graph = self._continued(before, phones)
        with torch.enable_grad():
            final = graph.log_final.requires_grad_()
            (posteriors,) = torch.autograd.grad(forward(emissions, graph).sum(), final)
        return posteriors[0].log()

    def _continued(self, before: States, phones: Tensor) -> tuple[Tensor, Graph]:
        """A frame that scores nothing stands for the last one before these."""
        emissions = self._reading.emissions(phones, self.weights)
        graph = replace(
            self._graph, log_initial=before[None], log_final=torch.zeros_like(before)[None]
        )
        return torch.nn.functional.pad(emissions, (0, 0, 1, 0))[None], graph

    def _drop(self, frames: int) -> None:
        self._kept = Evidence(*(values[frames:] for values in self._kept))
        self._phones, self._origin = self._phones[frames:], self._origin + frames
