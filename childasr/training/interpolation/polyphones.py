"""The stage that makes a semi-continuous model of polyphones, like Steidl's."""

from collections import defaultdict
from dataclasses import dataclass, replace
from functools import partial

import torch
from torch import Tensor

from childasr.acoustic.emission import as_gaussian, as_mixtures
from childasr.acoustic.gaussian.semi_continuous import SemiContinuous, codebook_from
from childasr.acoustic.states.polyphones import grow_polyphones, parent_states
from childasr.errors import SettingError, require_positive
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.training.data.batches import Batches
from childasr.training.engine.sharing import Share, everywhere
from childasr.training.stage import ModelStage, Speech, Workspace

_STARVED = 5.0


@dataclass(frozen=True)
class Polyphones(ModelStage):
    """Choose units for this speech, and start their weights from the current model's alignment."""

    codewords: int = 500
    """A model's Gaussians are merged down to so many. One that has a codebook starts from it."""
    least_tokens: float = 6.0
    """A polyphone needs so many tokens."""
    parent_frames: float = 0.0
    """Each state borrows so many frames from the state with less context."""

    def __post_init__(self) -> None:
        require_positive(self, "codewords", "least_tokens")
        if self.parent_frames < 0:
            raise SettingError(f"parent_frames is {self.parent_frames}. Make it at least 0.")

    @torch.no_grad()
    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        old = model.to("cpu")
        batches = Batches(old, speech, workspace)
        spoken = _pronunciations(old, batches.utterances)
        tying = grow_polyphones(old.tying, spoken, self.least_tokens)
        if isinstance(old.emission, SemiContinuous):
            codebook = old.emission.codebook
        else:
            codebook = codebook_from(as_mixtures(old.emission), self.codewords)
        priors = (codebook.occupancy + 1) / (codebook.occupancy + 1).sum()
        weights, none = priors.repeat(tying.states, 1), torch.zeros(tying.states)
        emission = SemiContinuous(codebook, weights, none, parent_states(tying), self.parent_frames)
        transitions = Transitions.uniform(tying.states)
        new = replace(old, tying=tying, emission=emission, transitions=transitions, sets=())

        job = partial(_statistics, old, batches, new, Batches(new, speech, workspace))
        emission.update(sum(everywhere(job, workspace), torch.zeros(())), _STARVED)
        return new


@torch.no_grad()
def _statistics(old: Model, batches: Batches, new: Model, retied: Batches, share: Share) -> Tensor:
    """The new model's, as the old one aligns. A transcript's graph has the same states under any
    tying; only their columns differ."""
    old, scorer = old.to(share.device), as_gaussian(new.to(share.device).emission)
    statistics = torch.zeros(())
    for batch, (_, _, graph, *_) in zip(batches.of(share), retied.of(share), strict=True):
        graph, states = graph.compact()
        columns = graph.columns_along(batch.path(old))
        occupancy = torch.nn.functional.one_hot(columns, states.shape[1]).float()
        occupancy *= batch.frame_weights[..., None]
        statistics = statistics + scorer.collect(batch.features, states, occupancy)
    return statistics.cpu()


def _pronunciations(model: Model, speech: Speech) -> dict[tuple[int, ...], float]:
    """How often each was said. A word's variants share its tokens."""
    spoken: dict[tuple[int, ...], float] = defaultdict(float)
    for utterance in speech:
        for variants in model.variants(utterance.words or (), utterance.pronunciations):
            for phones, probability in variants.items():
                numbers = tuple(model.tying.numbers[phone] for phone in phones)
                spoken[numbers] += utterance.weight * probability / sum(variants.values())
    return spoken
