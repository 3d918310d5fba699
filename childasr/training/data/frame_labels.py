"""A trained model's labels for the clean recordings: forced alignments, and phone posteriors."""

import copy
from collections.abc import Callable
from functools import partial
from typing import cast

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.contract import Framewise
from childasr.acoustic.gaussian.mixtures import estimate
from childasr.acoustic.states.decision_tree import grow_trees
from childasr.acoustic.states.tying import Tying
from childasr.corpus.utterance import Utterance
from childasr.frontend import Frontend
from childasr.hmm import viterbi
from childasr.model import Model
from childasr.nn.distillation import teacher_posteriors
from childasr.recognizer.file import content_digest
from childasr.runtime.batching import in_chunks
from childasr.runtime.digests import source_digest
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.training.data.batches import ContextSums, sum_by_context
from childasr.training.data.extraction import StoredFeatures, serving
from childasr.training.engine.sharing import Share, everywhere, map_shared
from childasr.training.stage import Speech, Workspace

UNKNOWN = -1
_UTTERANCES_TOGETHER = 64
_FRAMES_PER_STATE, _VARIANCE_FLOOR = 200.0, 0.05

Times = Float[np.ndarray, " frame"]


class FrameLabels:
    """Of an aligner or a teacher. Each recording's are computed once, and kept in the store."""

    def __init__(self, model: Model, workspace: Workspace) -> None:
        self._store = workspace.features
        self._shelf = content_digest([model, source_digest(__name__)])[:24]
        self.model = serving(self._store, model.to(workspace.device))

    def to(self, device: torch.device) -> "FrameLabels":
        moved = copy.copy(self)
        moved.model = self.model if self.model.device == device else self.model.to(device)
        return moved

    def prepare(self, work: Callable[..., Tensor], speech: Speech, workspace: Workspace) -> None:
        """Have all processes store what `contexts` or `posteriors` gives."""
        map_shared(partial(_stored, work), speech, workspace, self)

    def contexts(self, utterance: Utterance, times: Times | None = None) -> Int[Tensor, "frame 4"]:
        """The forced alignment at these times, or at the model's frames; `UNKNOWN` if none fits."""
        words = content_digest([utterance.words, utterance.pronunciations])[:16]
        name = f"{self._shelf}/{utterance.audio.digest()[:32]}-{words}"
        return self._at(self._store.kept(name, partial(self._aligned, utterance)), times).long()

    def posteriors(
        self, utterance: Utterance, times: Times | None = None
    ) -> Float[Tensor, "frame phone"]:
        name = f"{self._shelf}/{utterance.audio.digest()[:32]}"
        return self._at(self._store.kept(name, partial(self._posteriors, utterance)), times).float()

    def tied_states(
        self, utterances: Speech, states: int, states_per_phone: int, workspace: Workspace
    ) -> tuple[Tying, Float[Tensor, " state"]]:
        """New states for the aligned speech, by decision trees, and the frames of each."""
        model, shares = self.model, everywhere(partial(self._context_sums, utterances), workspace)
        sums = cast(ContextSums, sum(shares))
        contexts, statistics = sums.contexts, sums.statistics
        contexts[:, 3] = contexts[:, 3] * states_per_phone // model.tying.states_per_phone
        spread = estimate(statistics.sum(dim=0))[2]
        floor = getattr(model.emission, "variance_floor", _VARIANCE_FLOOR * spread).cpu()
        plain = Tying.monophones(model.tying.phones[0], model.tying.phones[1:], states_per_phone)
        tying, tied = grow_trees(plain, contexts, statistics, floor, states, _FRAMES_PER_STATE)
        return tying, tied[:, 0]

    def _context_sums(self, utterances: Speech, share: Share) -> ContextSums | int:
        labels = self.to(share.device)
        # The trees fit diagonal Gaussians, which a network's inputs do not suit.
        frontend = self.model.frontend if isinstance(self.model.emission, Framewise) else Frontend()
        stored = StoredFeatures(self._store, frontend)

        def aligned(pair: tuple[Utterance, Tensor]) -> tuple[Tensor, ...]:
            utterance, features = pair
            contexts = labels.contexts(utterance, centres(frontend.boundary_times(len(features))))
            known = contexts[:, 1] != UNKNOWN
            weights = torch.full([len(features)], utterance.weight)
            return contexts[known], known[known], features[known], weights[known]

        def summed(chunk: Speech) -> ContextSums:
            features = stored.of_utterances(chunk, frontend.sample_rate, share.device)
            parts = zip(*map_threads(aligned, list(zip(chunk, features, strict=True))), strict=True)
            return sum_by_context(*map(torch.cat, parts))

        return sum(map(summed, counted(in_chunks(share.of(utterances), _UTTERANCES_TOGETHER))))

    def _at(self, frames: Tensor, times: Times | None) -> Tensor:
        if times is None:
            return frames
        return frames[self.model.boundary_times(len(frames))[1:-1].searchsorted(times)]

    def _scores(self, utterance: Utterance) -> Float[Tensor, "frame state"]:
        """At least one frame."""
        waveform = utterance.audio.load(self.model.frontend.sample_rate)
        scores = self.model.acoustic_scores(self.model.features(waveform, keep_silence=True))
        return scores if len(scores) else scores.new_zeros(1, scores.shape[1])

    @torch.no_grad()
    def _aligned(self, utterance: Utterance) -> Int[Tensor, "frame 4"]:
        transcript = self.model.transcript(utterance.words or (), utterance.pronunciations)
        graph = self.model.transitions(transcript.graph.to(self.model.device))
        path = viterbi(self._scores(utterance)[None], graph).states[0].cpu()
        return transcript.contexts[path].where(path[:, None] >= 0, UNKNOWN).short()

    def _posteriors(self, utterance: Utterance) -> Float[Tensor, "frame phone"]:
        occupancy, tying = self.model.emission.occupancy, self.model.tying
        return teacher_posteriors(self._scores(utterance), occupancy, tying).half().cpu()


def _stored(work: Callable[..., Tensor], labels: FrameLabels, utterance: Utterance) -> None:
    """The labels stay in the store, and are not sent to other processes."""
    work(labels, utterance)


def centres(boundaries: Float[np.ndarray, " frame+1"]) -> Times:
    return (boundaries[:-1] + boundaries[1:]) / 2
