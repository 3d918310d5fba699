"""The stage that gives a model a new network, and trains it for likelihood."""

import logging
from dataclasses import dataclass, field, replace
from typing import Annotated, Protocol, cast

import torch
from pydantic import Field, NonNegativeInt, PositiveInt
from torch import Tensor, nn

from childasr.acoustic.contract import Scores
from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.acoustic.neural.convolutions import Convolutions
from childasr.acoustic.neural.hub import SAMPLE_RATE
from childasr.acoustic.neural.network import is_users
from childasr.acoustic.neural.posteriors import Neural
from childasr.acoustic.states.tying import MOST_STATES, Tying
from childasr.errors import SettingError
from childasr.frontend import Frontend, SplineWarp
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.model.encoder import Encoder
from childasr.recognizer import Recognizer
from childasr.recognizer.file import content_digest
from childasr.recognizer.parts import allow
from childasr.training.data.batcher import trainable
from childasr.training.data.extraction import StoredFeatures, with_prior_mean
from childasr.training.data.feature_store import FeatureStore
from childasr.training.data.frame_labels import UNKNOWN, FrameLabels
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.descent import HmmDescent
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import LIKELIHOOD, Speech, Workspace, require_model_frontend

logger = logging.getLogger(__name__)

# In a flat start, each state's prior begins with so many frames.
_PRIOR_FRAMES = 10.0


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
class Causal:
    """With a front end that has a `memory`, it can run live."""

    width: int = 128
    hidden: int = 192
    blocks: int = 7
    blocks_ahead: int = 3
    kernel: int = 5
    channels: int = 16
    dropout: float = 0.0

    def __call__(self, size: int, stride: int) -> nn.Module:
        return CausalConvolutions(size, stride, **vars(self))


@dataclass(frozen=True)
class TrainNetwork:
    """The forced alignments of a trained model before it tie and constrain the new states.

    With no such model the network starts flat, with monophones. It then recognises, but may put a
    phone anywhere near its sound, since it sees the neighbouring frames.
    """

    network: Design = field(default_factory=Convolutional)
    schedule: Schedule = field(default_factory=Schedule)
    frontend: Frontend = field(default_factory=lambda: Frontend(filters=40, cepstra=0, deltas=0))
    knots: int = 0
    encoder: Encoder | None = None
    """Takes the place of the front end and the curve."""
    stride: PositiveInt = 2
    states_per_phone: int = 2
    states: Annotated[int, Field(ge=0, le=MOST_STATES)] = 0
    """At most so many tied triphone states. There are never fewer than monophones have."""
    padded_recordings: NonNegativeInt = 0
    cross_entropy: bool = False
    """Learn the aligned state at each frame, in place of a sum over the alignments near it."""

    def __post_init__(self) -> None:
        if self.padded_recordings and not self.encoder:
            raise SettingError("padded_recordings needs Whisper as the encoder. Make it 0.")
        # An encoder that chooses its own layers checks this when it is loaded.
        layers = self.encoder.layers if self.encoder else (0,)
        if layers and self.schedule.tuned_layers > max(layers):
            raise SettingError("tuned_layers is more than the encoder has to run. Lower it.")
        with torch.random.fork_rng(devices=[]):
            if is_users(network := self.network(self.frontend.size, self.stride)):
                allow(type(network))

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        """The steps of the model before are dropped with it."""
        require_model_frontend(self, utterances)
        model = self.untrained(recognizer.model)
        usable = [utterance for utterance, _ in trainable(model, utterances, workspace)]
        aligner = FrameLabels(recognizer.model, workspace) if recognizer.model.is_trained else None
        if aligner:
            tied = aligner.tied_states(usable, self.states, self.states_per_phone, workspace)
            model = self.untrained(recognizer.model, *tied)
        elif self.cross_entropy:
            raise SettingError("cross_entropy needs alignments. Put a trained model before it.")
        elif self.states > model.tying.states:
            logger.warning(
                "A network that starts flat has monophones, so states has no effect. "
                "To tie triphones, run the stage once more after it."
            )
        model = replace(model, frontend=with_prior_mean(model.frontend, usable))
        if model.encoder and (count := self.padded_recordings):
            sample = usable[:: len(usable) // count + 1]
            model = replace(model, encoder=_padded(model.encoder, sample, workspace.features))
        batches = NetworkBatches(model, usable, self.schedule, workspace, aligner)
        criterion = _CrossEntropy if self.cross_entropy else Likelihood
        return Recognizer(criterion(model, self.schedule, workspace, not aligner).learn(batches))

    def untrained(
        self, before: Model, tying: Tying | None = None, occupancy: Tensor | None = None
    ) -> Model:
        """With the phones and lexicon of the model before; by default, monophones all alike."""
        frontend, encoder = self.frontend, self.encoder and self.encoder.pinned()
        size = frontend.size
        if encoder:
            frontend, size = encoder.shared().frontend, encoder.shared().size
        elif self.knots:
            frontend = frontend.warped(SplineWarp.identity(self.knots))
        pause, *phones = before.tying.phones
        tying = tying or Tying.monophones(pause, phones, self.states_per_phone)
        occupancy = torch.ones(tying.states) if occupancy is None else occupancy
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.schedule.seed)
            network = self.network(size, self.stride)
            emission = Neural(network, size, self.network.width, self.stride, occupancy)
        transitions = Transitions.uniform(tying.states, stay=0.5)
        return Model(frontend, before.lexicon, tying, emission, transitions, encoder=encoder)


def _padded(encoder: Encoder, utterances: Speech, store: FeatureStore) -> Encoder:
    """Its padding is measured once, since the stored features hold only for the same bits."""

    def measure() -> Tensor:
        waveforms = [utterance.audio.load(SAMPLE_RATE) for utterance in utterances]
        return cast(Tensor, encoder.with_padding(waveforms).padding)

    audio = content_digest([utterance.audio.digest() for utterance in utterances])[:32]
    name = f"{StoredFeatures(store, encoder).shelf}/padding-{audio}"
    return replace(encoder, padding=store.kept(name, measure))


class Likelihood(HmmDescent):
    """The network follows the gradient. Priors and transitions take a step of EM in each epoch."""

    tag = LIKELIHOOD

    def __init__(self, model: Model, schedule: Schedule, workspace: Workspace, flat: bool) -> None:
        super().__init__(model, schedule, workspace)
        self.acoustic.hmm.decay, self._flat = 1.0, flat

    def objective(self, scores: Scores, lengths: Tensor, shard: Shard) -> Tensor:
        scores = scores - self.penalties(shard, scores.shape[1])
        words, weights = shard.batch.words, shard.batch.weights
        return self.acoustic.hmm.log_likelihoods(scores, lengths, words, weights)

    def on_train_batch_start(self, *_: object) -> None:
        # Equal priors would let the pause take over nearly every frame within the first epoch.
        if self._flat and self.epochs_done == 0:
            frames = self.total(self.acoustic.hmm.occupancy)
            self.model.emission.occupancy.copy_(frames + _PRIOR_FRAMES)

    def on_train_epoch_end(self) -> None:
        counts = self.total(self.acoustic.hmm.counts)
        self.acoustic.hmm.transitions.update(counts)
        self.model.emission.occupancy.copy_(counts.sum(dim=1))
        self.acoustic.hmm.counts.zero_()
        super().on_train_epoch_end()


class _CrossEntropy(Likelihood):
    """The likelihood of the one forced alignment."""

    def objective(self, scores: Scores, lengths: Tensor, shard: Shard) -> Tensor:
        stride, frames = self.model.emission.stride, scores.shape[1]
        contexts = shard.contexts[:, stride // 2 :: stride][:, :frames]
        states = self.model.tying.table.to(contexts.device)[contexts.unbind(2)].long()
        inside = torch.arange(frames, device=states.device) < lengths.to(states)[:, None]
        inside &= contexts[..., 1] != UNKNOWN
        leaves = states != states.roll(-1, dims=1)
        counts = (inside * shard.batch.weights[:, None]).flatten()
        self.acoustic.hmm.counts.view(-1).index_add_(0, (2 * states + leaves).flatten(), counts)
        return (scores.gather(2, states[..., None])[..., 0] * inside).sum(dim=1)
