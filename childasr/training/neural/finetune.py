"""Fine-tuning Whisper's encoder and decoder together with the HMM's head.

The loss joins the decoder's cross-entropy with the HMM's likelihood, as Watanabe and others (2017)
join it with CTC. Recordings are not padded to 30 seconds: the stored padding stands in.
"""

import re
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from typing import Any, cast

import torch
from jaxtyping import Float
from pydantic import NonNegativeInt, PositiveFloat
from torch import Tensor

from childasr.errors import SettingError
from childasr.frontend.pauses import LONGEST_WHOLE
from childasr.model import Model
from childasr.model.encoder import Encoder, PretrainedEncoder
from childasr.runtime.batching import in_step
from childasr.runtime.precision import mixed_precision
from childasr.training.data.frame_labels import FrameLabels
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.likelihood import Likelihood
from childasr.training.neural.schedule import Schedule
from childasr.training.neural.validation import Words
from childasr.training.stage import ModelStage, Speech, Workspace, require_model_frontend
from childasr.whisper.adapters import Adapters, joined
from childasr.whisper.decoder import Growth, Steps, TokenTree, WhisperDecoder
from childasr.whisper.forcing import ForcedBatch

# Greedy decoding may loop. It stops at a token for so many frames, which is faster than any speech.
_FRAMES_PER_TOKEN = 4


@dataclass(frozen=True)
class FineTune(ModelStage):
    """Tune Whisper's encoder and decoder, jointly with the HMM's head.

    Whisper's own weights learn at the schedule's `encoder_learning_rate`. The head and any adapters
    learn at its `learning_rate`. The convolutions and the embeddings stay as they are.
    """

    schedule: Schedule = field(default_factory=lambda: Schedule(epochs=3, learning_rate=1e-3))
    rank: NonNegativeInt = 0
    """Of low-rank adapters. 0 tunes the weights themselves."""
    frozen_layers: NonNegativeInt = 0
    """So many of the encoder's first layers do not learn."""
    hmm_weight: PositiveFloat = 0.3

    def __post_init__(self) -> None:
        if self.schedule.tuned_layers:
            raise SettingError("All layers are tuned but frozen_layers. Make tuned_layers 0.")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        require_model_frontend(self, speech)
        if model.encoder is None:
            raise SettingError("The model has no Whisper. Train a head on its encoder first.")
        if self.frozen_layers >= (depth := max(model.encoder.layers)):
            raise SettingError(f"frozen_layers is {self.frozen_layers}. Make it below {depth}.")
        schedule = replace(self.schedule, tuned_layers=depth - self.frozen_layers)
        aligner, model = FrameLabels(model, workspace), model.to("cpu")
        batches = NetworkBatches(model, speech, schedule, workspace, aligner, LONGEST_WHOLE)
        return _Joint(model, self, workspace).learn(batches)


class _Joint(Likelihood):
    tag, fuses = "objective_per_frame", True

    def __init__(self, model: Model, stage: FineTune, workspace: Workspace) -> None:
        super().__init__(model, stage.schedule, workspace, flat=False)
        self._stage, self.strict_loading = stage, False

    def setup(self, stage: str) -> None:
        """Each process loads its own Whisper, which would be gigabytes to send."""
        source, rank, device = self._source, self._stage.rank, self.trainer.strategy.root_device
        layers = range(self._stage.frozen_layers, max(source.layers))
        encoder = self.acoustic.features = PretrainedEncoder.of(source, 0 if rank else len(layers))
        self.decoder, self._hooks = WhisperDecoder(source, device, packed=False), ExitStack()
        if rank:
            torch.manual_seed(self.schedule.seed)
            self.in_encoder = Adapters.of_encoder(encoder.pretrained, rank, layers)
            self.in_decoder = Adapters(self.decoder, rank)
            self._hooks.enter_context(self.in_encoder.applied(encoder.pretrained))
            self._hooks.enter_context(self.in_decoder.applied(self.decoder))
        else:
            for part in (self.decoder.layers, self.decoder.layer_norm, self.decoder.encoder_norm):
                part.requires_grad_(True)
            whisper = *encoder.parameters(), *self.decoder.parameters()
            self.encoder_parameters = [weight for weight in whisper if weight.requires_grad]

    @property
    def _source(self) -> Encoder:
        assert self.model.encoder
        return self.model.encoder

    def tuned_encoder(self) -> Encoder | None:
        source, encoder = self._source, self.acoustic.features.to_encoder
        if self._stage.rank:
            tuned = joined(source.tuned, self.in_encoder.stored())
            adapters = joined(source.adapters, self.in_decoder.stored())
        else:
            tuned = cast(Encoder, encoder()).tuned
            learnt = self.decoder.named_parameters()
            adapters = tuple((name, w.detach().half()) for name, w in learnt if w.requires_grad)
        # A gate would keep the tuned decoder from some of the speech that it was trained for.
        return replace(source, tuned=tuned, adapters=adapters, gate=None)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """Without the weights of Whisper that do not learn."""
        super().on_save_checkpoint(checkpoint)
        for name, weight in self.named_parameters():
            if not weight.requires_grad and name.startswith(("decoder.", "acoustic.features.")):
                del checkpoint["state_dict"][name]

    def sums_from(self, features: Tensor, frames: Tensor, shard: Shard) -> Float[Tensor, "3"]:
        features_module: Any = self.acoustic.features
        decoder, padding = self.decoder, features_module.pretrained.padding
        encoded = [rows[:count] for rows, count in zip(features, frames.tolist(), strict=True)]
        spellings = [[word.partition("{")[0] for word in words] for words in shard.batch.words]
        with mixed_precision(self.device, self.precision):
            decoder.silences = decoder.memories(padding[-1])
            batch = ForcedBatch(decoder, encoded, self.workspace.language)
            targets = batch.as_written(spellings)
            rows = batch.log_probabilities([tokens[:-1] for tokens in targets])
        scores = [row[range(len(row)), t[1:]] for row, t in zip(rows, targets, strict=True)]
        # A word with a digit in it cannot be written.
        written = torch.stack([score[score.isfinite()].sum() for score in scores])
        hmm, *rest = super().sums_from(features, frames, shard)
        return torch.stack([self._stage.hmm_weight * hmm + written @ shard.batch.weights, *rest])

    def recognised(self, features: list[Tensor], scores: list[Tensor]) -> list[Words]:
        """By the decoder alone, and greedily, as other trainers of Whisper measure it."""
        return in_step([*map(self._greedy, features)], TokenTree.grow)

    def _greedy(self, features: Float[Tensor, "frame feature"]) -> Steps[Words]:
        tokens = self.decoder.tokens_for(self.workspace.language)
        tree, new, written = TokenTree(self.decoder, features), tokens.start, list[int]()
        for _ in range(len(features) // _FRAMES_PER_TOKEN):
            logits = yield Growth(tree, new, range(len(tree) - 1, len(tree) - 1 + len(new)))
            new = [int(tokens.spelt_out(logits[-1:])[0, : tokens.end + 1].argmax())]
            if new == [tokens.end]:
                break
            written += new
        return re.findall(f"(?:{tokens.language.letter_pattern})+", tokens.text_of(written))
