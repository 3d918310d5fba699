"""The stage that fine-tunes Whisper by the cross-entropy of its decoder, for the second pass."""

import itertools
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from jaxtyping import Float
from pydantic import PositiveInt
from torch import Tensor

from childasr.acoustic.neural.network import Weights
from childasr.errors import SettingError
from childasr.frontend.pauses import LONGEST_WHOLE
from childasr.model import Model
from childasr.model.encoder import PretrainedEncoder
from childasr.runtime.precision import mixed_precision
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.descent import Descent
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import ModelStage, Speech, Workspace
from childasr.whisper.adapters import Adapters, joined
from childasr.whisper.decoder import WhisperDecoder
from childasr.whisper.forcing import ForcedBatch
from childasr.whisper.tokens import Tokens


@dataclass(frozen=True)
class TuneDecoder(ModelStage):
    """Learn low-rank adapters, in the place of any that the model has.

    So many of the encoder's last layers as `schedule.tuned_layers` get some too, beside any earlier
    ones. That changes the head's features, so train the head afterwards.
    """

    schedule: Schedule = field(default_factory=lambda: Schedule(epochs=1, learning_rate=1e-3))
    rank: PositiveInt = 8
    keep: bool = False
    """The new adapters are added to those that the model has."""
    resume: bool = False
    """Or else those themselves are trained further, so that their rank does not grow."""
    natives: tuple[str, ...] = ()
    """Corpora of speech that Whisper knows well. On them the adapters are trained to change
    nothing, but to write fillers, part-words and repetitions."""

    def __post_init__(self) -> None:
        if self.schedule.teacher_weight:
            raise SettingError("The decoder has no teacher. Make teacher_weight 0.")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        if (encoder := model.encoder) is None:
            raise SettingError("The model has no decoder. Train a head on Whisper's encoder first.")
        kept, start = (encoder.adapters, ()) if self.keep else ((), encoder.adapters * self.resume)
        model = replace(model, encoder=replace(encoder, adapters=kept))
        batches = NetworkBatches(model, speech, self.schedule, workspace, longest=LONGEST_WHOLE)
        return _CrossEntropy(model, self, workspace, start).learn(batches)


class _CrossEntropy(Descent):
    tag = "log_probability_per_token"

    def __init__(
        self, model: Model, stage: TuneDecoder, workspace: Workspace, start: Weights
    ) -> None:
        super().__init__(stage.schedule, workspace)
        self._natives, self._native_ids = stage.natives, set[str]()
        assert model.encoder
        self.model, self._encoder = model, model.encoder
        # Not submodules, so that no checkpoint holds them. Each process loads its own.
        self._decoders: dict[torch.device, WhisperDecoder] = {}
        self._encoders: dict[torch.device, PretrainedEncoder] = {}
        self.encoder_adapters: Adapters | None = None
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(stage.schedule.seed)
            self.adapters = Adapters(self._decoder(workspace.device), stage.rank)
            self.adapters.restore(start)
            if count := stage.schedule.tuned_layers:
                pretrained = self._own_encoder(workspace.device).pretrained
                layers = range(len(pretrained.layers))[-count:]
                self.encoder_adapters = Adapters.of_encoder(pretrained, stage.rank, layers)
                self.encoder_parameters = [*self.encoder_adapters.parameters()]

    def learn(self, batches: NetworkBatches) -> Model:
        self._native_ids = {u.id for u in batches.utterances if u.corpus in self._natives}
        self.descend(batches)
        adapters = joined(self._encoder.adapters, self.adapters.stored())
        added = self.encoder_adapters.stored() if self.encoder_adapters else ()
        tuned = joined(self._encoder.tuned, added)
        # A gate would keep the new adapters from some of the speech that they were trained for.
        encoder = replace(self._encoder, adapters=adapters, tuned=tuned, gate=None)
        return replace(self.model, encoder=encoder)

    def sums_of(self, shard: Shard) -> Float[Tensor, "3"]:
        inputs, lengths, transcripts, weights, ids = shard.batch
        decoder, pairs = self._decoder(self.device), zip(inputs, lengths, strict=True)
        spellings = [[word.partition("{")[0] for word in words] for words in transcripts]
        with mixed_precision(self.device, self.precision):
            frames = [self._frames(row[:length]) for row, length in pairs]
            batch = ForcedBatch(decoder, frames, self.workspace.language)
            targets = batch.as_written(spellings)
            sequences, native = [t[:-1] for t in targets], [id in self._native_ids for id in ids]
            with torch.no_grad():
                published = batch.log_probabilities(sequences) if any(native) else ()
            with self.adapters.applied(decoder):
                rows = batch.log_probabilities(sequences)
        scores = [
            row[range(len(row)), tokens[1:]] for row, tokens in zip(rows, targets, strict=True)
        ]
        known = decoder.tokens_for(self.workspace.language)
        for n in itertools.compress(range(len(ids)), native):
            gaps = (rows[n] - published[n]).nan_to_num(0.0, 0.0, 0.0)
            is_taught = gaps.new_tensor(_taught(targets[n], known)[1:], dtype=torch.bool)
            scores[n] = scores[n].where(is_taught, (published[n].exp() * gaps).sum(dim=1))
        # A word with a digit in it cannot be written.
        scores = [score[score.isfinite()] for score in scores]
        totals = torch.stack([score.sum() for score in scores])
        counts = totals.new_tensor([len(score) for score in scores])
        return torch.stack([totals, torch.zeros_like(totals), counts]) @ weights

    def __getstate__(self) -> dict[str, Any]:
        return super().__getstate__() | {"_decoders": {}, "_encoders": {}}

    def _frames(self, inputs: Tensor) -> Float[Tensor, "frame feature"]:
        """From a waveform, or from the frames that were stored in its place."""
        if self.encoder_adapters is None:
            return inputs if inputs.ndim == 2 else self._encoder(inputs)
        encoder = self._own_encoder(self.device)
        with self.encoder_adapters.applied(encoder.pretrained):
            return encoder.encode(inputs)

    def _own_encoder(self, device: torch.device) -> PretrainedEncoder:
        if device not in self._encoders:
            self._encoders[device] = PretrainedEncoder.of(self._encoder).to(device)
        return self._encoders[device]

    def _decoder(self, device: torch.device) -> WhisperDecoder:
        if device not in self._decoders:
            self._decoders[device] = WhisperDecoder(self._encoder, device, packed=False)
        return self._decoders[device]


def _taught(target: list[int], tokens: Tokens) -> list[bool]:
    """Which of a native's tokens are learnt from the transcript, and not the published decoder.

    It leaves out disfluencies, and at the start it takes any short phrase for no speech.
    """
    texts = [tokens.texts[t].strip().lower() if t < tokens.end else "" for t in target]
    taught, before = [], None
    for place, (text, following) in enumerate(itertools.pairwise([*texts, ""])):
        is_disfluent = text in (*tokens.language.fillers, before) or "-" in (text, following)
        taught.append(place < len(tokens.start) or is_disfluent)
        before = text if text.isalpha() else before
    return taught
