"""The stage that puts a network in place of the Gaussians, and trains it for likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import torch
from jaxtyping import Float
from torch import Tensor, nn

from childasr.acoustic.emission import as_gaussian
from childasr.acoustic.neural.convolutions import Convolutions
from childasr.acoustic.neural.encoder import Encoder
from childasr.acoustic.neural.posteriors import Neural
from childasr.acoustic.states.decision_tree import grow_trees
from childasr.acoustic.states.tying import MOST_STATES, Tying
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.frontend import Frontend, SplineWarp
from childasr.hmm import forward
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.data.context_sums import context_sums
from childasr.training.neural.descent import Descent, Schedule, Scored
from childasr.training.neural.speech import GuidedSpeech
from childasr.training.stage import LIKELIHOOD, Workspace, require_positive

_FRAMES_PER_STATE = 200.0


class Design(Protocol):
    """Makes the network that `Neural` wraps, for frames of `size` features."""

    @property
    def width(self) -> int: ...

    def __call__(self, size: int, stride: int) -> nn.Module: ...


@dataclass(frozen=True)
class Convolutional:
    width: int = 256
    blocks: int = 4
    kernel: int = 9
    channels: int = 0
    dropout: float = 0.1

    def __call__(self, size: int, stride: int) -> nn.Module:
        return Convolutions(size, stride, **vars(self))


@dataclass(frozen=True)
class TrainNetwork:
    """The Gaussians lend their alignment, which ties the new states and keeps the phones in time.

    Without it, a network that sees its neighbours is free to put a phone anywhere near the sound.
    """

    network: Design = field(default_factory=Convolutional)
    schedule: Schedule = field(default_factory=Schedule)
    frontend: Frontend = field(default_factory=lambda: Frontend(filters=40, cepstra=0, deltas=0))
    knots: int = 0
    """Above 0, a warp curve with so many is learnt together with the network."""
    encoder: Encoder | None = None
    """Takes the place of the front end and the curve."""
    stride: int = 2
    """The network scores one frame for so many of its inputs."""
    states_per_phone: int = 2
    states: int = 0
    """At most so many tied triphone states. There are never fewer than monophones have."""

    def __post_init__(self) -> None:
        require_positive(self, "stride")
        if not 0 <= self.states <= MOST_STATES:
            raise SettingError(f"states is {self.states}. Make it from 0 to {MOST_STATES}.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        """The steps of the Gaussians are dropped with them."""
        guide = recognizer.model
        model = self.untrained(guide, utterances, workspace)
        speech = GuidedSpeech(model, guide, utterances, self.schedule.batch_seconds, workspace)
        _Likelihood(model, self.schedule, workspace).learn(speech)
        return Recognizer(model)

    def untrained(self, guide: Model, speech: Sequence[Utterance], workspace: Workspace) -> Model:
        frontend, encoder = self.frontend, self.encoder and self.encoder.pinned()
        if encoder:
            frontend = Frontend(frame_period=encoder.frame_period)
        elif self.knots:
            frontend = frontend.warped(SplineWarp.identity(self.knots))
        tying, frames = self._tied(guide, speech, workspace)
        size = (encoder or frontend).size
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.schedule.seed)
            network = self.network(size, self.stride)
            emission = Neural(network, size, self.network.width, self.stride, frames)
        transitions = Transitions.uniform(tying.states, stay=0.5)
        return Model(frontend, guide.lexicon, tying, emission, transitions, encoder=encoder)

    def _tied(
        self, guide: Model, speech: Sequence[Utterance], workspace: Workspace
    ) -> tuple[Tying, Float[Tensor, " state"]]:
        """The new states, and the frames of each."""
        floor = as_gaussian(guide.emission).variance_floor
        batches = Batches(guide, speech, workspace)
        contexts, _, statistics = context_sums(guide, batches, workspace.device)
        pause, *phones = guide.tying.phones
        plain = Tying.monophones(pause, phones, self.states_per_phone)
        contexts[:, 3] = contexts[:, 3] * self.states_per_phone // guide.tying.states_per_phone
        tying, tied = grow_trees(plain, contexts, statistics, floor, self.states, _FRAMES_PER_STATE)
        return tying, tied[:, 0]


class _Likelihood(Descent):
    """The network follows the gradient. Priors and transitions take a step of EM in each epoch."""

    tag = LIKELIHOOD

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace) -> None:
        super().__init__(model, schedule, workspace)
        self.transitions = model.transitions.requires_grad_(False)
        self._counts: Tensor | int = 0

    def objective(self, scored: Scored) -> Tensor:
        # A copy, whose gradient is the count of stays and exits, and is not the optimiser's.
        counting = Transitions(self.transitions.log_probabilities)
        scores = forward(scored.guided, counting(scored.graph), scored.lengths)
        (counts,) = torch.autograd.grad(scores.sum(), counting.log_probabilities, retain_graph=True)
        self._counts += counts
        return scores

    def on_train_epoch_end(self) -> None:
        counts, self._counts = self.total(torch.as_tensor(self._counts)), 0
        self.transitions.update(counts)
        self.emission.occupancy.copy_(counts.sum(dim=1))
        super().on_train_epoch_end()

    def on_fit_end(self) -> None:
        self.transitions.requires_grad_(True)
