"""The stage that teaches a model to tell a child from an adult."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Annotated, Any, NamedTuple

import torch
from jaxtyping import Float, Int
from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt
from torch import Tensor
from torch.nn import functional
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.neural.causal import CausalConvolutions
from childasr.acoustic.neural.network import round_to_half
from childasr.acoustic.neural.voices import RoleDetector, VoiceOutputs
from childasr.errors import SettingError
from childasr.model import Model
from childasr.model.features import Features
from childasr.runtime.progress import counted
from childasr.training.engine.fitting import StageModule
from childasr.training.neural.likelihood import Causal, Convolutional
from childasr.training.neural.soap import Soap
from childasr.training.roles.conversations import BLOCK, Conversation, Conversations
from childasr.training.stage import ModelStage, Speech, Workspace

_BATCH, _SMOOTHING = 8, 0.02
# Voices are compared in windows of so many frames, which start so many apart.
_WINDOW, _HOP = 15, 10
_NOBODY, _SEVERAL, _PADDING = -1, -2, -3


class Labelled(NamedTuple):
    """A conversation, or a batch of them."""

    features: Float[Tensor, "*batch frame*stride feature"]
    voice: Int[Tensor, "*batch frame"]
    """Its number, where just one is heard."""
    is_child: Float[Tensor, "*batch frame"]

    @classmethod
    def of(cls, features: Tensor, conversation: Conversation, model: Model) -> "Labelled":
        stride, speaking = model.emission.stride, conversation.speaking
        frames = len(features) // stride
        blocks = (torch.arange(frames) + 0.5) * (model.frame_period / BLOCK)
        speaking = speaking[blocks.round().long().clamp(max=len(speaking) - 1)]
        voice, count = speaking.int().argmax(dim=1), speaking.sum(dim=1)
        is_child = torch.tensor([float(one.is_child) for one in conversation.voices])[voice]
        voice = voice.where(count == 1, torch.where(count > 1, _SEVERAL, _NOBODY))
        return cls(features[: frames * stride].half().cpu(), voice, is_child)


@dataclass(frozen=True)
class LearnRoles(ModelStage):
    """On simulated conversations, whose room is the transforms of an `Augmented` around it."""

    network: Convolutional | Causal = field(default_factory=Convolutional)
    conversations: PositiveInt = 1200
    epochs: PositiveInt = 3
    learning_rate: PositiveFloat = 0.002
    weight_decay: NonNegativeFloat = 0.1
    masked_features: Annotated[float, Field(ge=0, lt=1)] = 0.15

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        if model.frontend.is_adapted:
            raise SettingError("A warp or a change of rate hides a voice's age. Learn roles first.")
        live = getattr(model.emission, "network", None)
        if isinstance(live, CausalConvolutions) and not (
            isinstance(self.network, Causal) and self.network.blocks_ahead <= live.blocks_ahead
        ):
            raise SettingError(
                f"The model runs live. Use Causal, with blocks_ahead ≤ {live.blocks_ahead}."
            )
        # An encoder's lowest layer knows the voice best, and the words least.
        encoder = model.encoder and replace(model.encoder, layers=model.encoder.layers[:1])
        extractor, variation = Features.of(model.frontend, encoder), workspace.variation
        simulate = Conversations.of(speech, variation.transforms, model.frontend.sample_rate)
        examples = []
        for number in counted(range(self.conversations)):
            conversation = simulate([variation.seed, number])
            waveform = conversation.waveform.to(model.device)
            with torch.no_grad():
                (features,), _ = extractor(waveform[None], torch.tensor([len(waveform)]))
            examples.append(Labelled.of(features, conversation, model))
        return replace(model, roles=self.learn(examples, model.emission.stride, workspace))

    def learn(
        self, examples: Sequence[Labelled], stride: int, workspace: Workspace
    ) -> RoleDetector:
        examples = sorted(examples, key=lambda example: len(example.voice))
        batches = [examples[first : first + _BATCH] for first in range(0, len(examples), _BATCH)]
        with torch.random.fork_rng():
            torch.manual_seed(workspace.variation.seed)
            network: Any = self.network(examples[0].features.shape[1], stride)
            detector = RoleDetector(network).train()
            _RoleDescent(detector, self, workspace).fit(batches, "roles", self.epochs)
        round_to_half(detector.parameters())
        return detector.cpu().eval()


def role_loss(outputs: VoiceOutputs, batch: Labelled) -> Tensor:
    """Three cross-entropies: of speech, of the role, and of two windows being the same voice."""
    inside, alone = batch.voice != _PADDING, batch.voice >= 0
    speech = _entropy(outputs.speech[inside], batch.voice[inside] != _NOBODY)
    role = _entropy(outputs.child[alone], batch.is_child[alone].clamp(_SMOOTHING, 1 - _SMOOTHING))

    def windows(values: Tensor) -> Tensor:
        return functional.avg_pool1d((values * alone[..., None]).mT, _WINDOW, _HOP).mT

    directions = functional.normalize(windows(outputs.embedding), dim=2)
    shares = windows(functional.one_hot(batch.voice.clamp(min=0)).float())
    share, voice = shares.max(dim=2)
    is_pure = (share > 0.3) & (share > 0.95 * shares.sum(dim=2))
    # Neighbouring windows share their context, and would be told alike by that.
    pairs = (is_pure[:, :, None] & is_pure[:, None]).triu(4)
    cosines, same = directions @ directions.mT, voice[:, :, None] == voice[:, None]
    return speech / 2 + role + _entropy(8 * (cosines[pairs] - 0.5), same[pairs])


def _entropy(log_odds: Tensor, truth: Tensor) -> Tensor:
    total = functional.binary_cross_entropy_with_logits(log_odds, truth.float(), reduction="sum")
    return total / max(len(truth), 1)


class _RoleDescent(StageModule):
    def __init__(self, detector: RoleDetector, settings: LearnRoles, workspace: Workspace) -> None:
        super().__init__(workspace)
        self.detector, self.settings, self.losses = detector, settings, list[Tensor]()

    def configure_optimizers(self) -> Any:
        rate, decay = self.settings.learning_rate, self.settings.weight_decay
        optimizer = Soap([{"params": self.learning(), "weight_decay": decay}], rate, (0.9, 0.97))
        rates = torch.optim.lr_scheduler.OneCycleLR(
            optimizer, rate, self.steps + 20, pct_start=0.1, cycle_momentum=False
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": rates, "interval": "step"}}

    def fetch(self, batches: Any, number: int) -> Labelled:
        """In a new order in each epoch."""
        order = torch.randperm(
            len(batches), generator=torch.Generator().manual_seed(self.epochs_done)
        )
        columns = zip(zip(*batches[order[number]], strict=True), (0, _PADDING, 0), strict=True)
        return Labelled(*(pad_sequence(list(rows), True, padding) for rows, padding in columns))

    def training_step(self, batch: Labelled) -> Tensor:
        features, stride = batch.features.float(), self.detector.network.stride
        kept = functional.dropout(torch.ones_like(features[:, :1]), self.settings.masked_features)
        voices = self.detector(features * kept, stride * (batch.voice != _PADDING).sum(dim=1))
        self.losses.append((loss := role_loss(VoiceOutputs.of(voices), batch)).detach())
        return loss

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        torch.nn.utils.clip_grad_norm_(self.learning(), 1.0)

    def on_train_epoch_end(self) -> None:
        self.report("role_loss", float(torch.stack(self.losses).mean()))
        self.losses.clear()
