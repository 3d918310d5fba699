"""The stage that gives phones their context, across word boundaries too."""

from dataclasses import dataclass, replace
from typing import Annotated

from jaxtyping import Float
from pydantic import Field, PositiveFloat
from torch import Tensor

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.states.decision_tree import grow_trees
from childasr.acoustic.states.tying import MOST_STATES, Tying
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.training.data.batches import Batches, aligned_sums
from childasr.training.stage import ModelStage, Speech, Workspace

_LEAST_FRAMES = 10


@dataclass(frozen=True)
class TieTriphones(ModelStage):
    """Align with the current model, and start a new one with one Gaussian for each tied state."""

    states: Annotated[int, Field(gt=0, le=MOST_STATES)] = 550
    frames_per_state: PositiveFloat = 100.0
    """No split may leave a state with fewer frames, so little speech gives fewer states."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        sums = Batches(model, speech, workspace).total(aligned_sums, model)
        limits = as_gaussian(model.emission).variance_floor, self.states, self.frames_per_state
        tying, tied = grow_trees(model.tying, sums.contexts, sums.statistics, *limits)
        return retied(model, tying, tied)


def retied(model: Model, tying: Tying, statistics: Float[Tensor, "state moment"]) -> Model:
    """The model with these states, of one Gaussian each."""
    # A state with too few frames for a variance is filled up with average speech.
    average = statistics.sum(dim=0) / statistics[:, 0].sum()
    statistics = statistics + (_LEAST_FRAMES - statistics[:, :1]).clamp(min=0) * average
    floor = as_gaussian(model.emission).variance_floor
    transitions = Transitions.uniform(tying.states)
    emission = GaussianMixtures.from_statistics(statistics, floor)
    return replace(model, tying=tying, emission=emission, transitions=transitions)
