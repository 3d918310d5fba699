"""The stage that gives phones their context, across word boundaries too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import torch
from jaxtyping import Float, Int
from torch import Tensor

from childasr.acoustic.decision_tree import grow_trees
from childasr.acoustic.gaussians import GaussianMixtures, moments
from childasr.acoustic.tying import MOST_STATES
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.batches import Batches
from childasr.training.stage import Workspace, require_positive

_LEAST_FRAMES = 10


@dataclass(frozen=True)
class TieTriphones:
    """Align with the current model, and start a new one with one Gaussian for each tied state."""

    states: int = 550
    frames_per_state: float = 100.0
    """No split may leave a state with fewer frames, so little speech gives fewer states."""

    def __post_init__(self) -> None:
        require_positive(self, "states", "frames_per_state")
        if self.states > MOST_STATES:
            raise SettingError(f"states is {self.states}. Make it at most {MOST_STATES}.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model
        contexts, statistics = _by_context(model, Batches(model, utterances, workspace.features))
        floor = model.emission.variance_floor
        tying, tied = grow_trees(
            model.tying, contexts, statistics, floor, self.states, self.frames_per_state
        )
        # A state with too few frames for a variance is filled up with average speech.
        average = tied.sum(dim=0) / tied[:, 0].sum()
        tied += (_LEAST_FRAMES - tied[:, :1]).clamp(min=0) * average
        emission = GaussianMixtures.from_statistics(tied, floor)
        transitions = Transitions.uniform(tying.states)
        model = replace(model, tying=tying, emission=emission, transitions=transitions)
        return replace(recognizer, model=model)


@torch.no_grad()
def _by_context(
    model: Model, batches: Batches
) -> tuple[Int[Tensor, "context 4"], Float[Tensor, "context moment"]]:
    """The sums of moments of the frames that are aligned to each context."""
    shape = model.tying.table.shape
    strides = torch.empty(shape, device="meta").stride()
    codes = [
        [example.transcript.contexts @ torch.tensor(strides) for example in group]
        for group in batches.groups
    ]
    seen = torch.cat([own for group in codes for own in group]).unique()
    statistics = torch.zeros(len(seen), 1 + 2 * model.frontend.size, dtype=torch.double)
    for group, batch in zip(codes, batches, strict=True):
        paths = model.best_path(*batch).states
        for own, path, features in zip(group, paths, batch.features, strict=True):
            rows = torch.searchsorted(seen, own)[path[path >= 0]]
            statistics.index_add_(0, rows, moments(features[path >= 0].double()))
    return torch.stack(torch.unravel_index(seen, shape), dim=1), statistics
