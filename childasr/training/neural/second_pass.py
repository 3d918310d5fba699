"""The stages that equip a model's second pass: with a gate, and with a larger Whisper."""

from dataclasses import dataclass, replace

import torch
from pydantic import PositiveFloat, PositiveInt
from torch.nn import functional

from childasr.acoustic.neural.hub import SAMPLE_RATE
from childasr.errors import SettingError
from childasr.model import Model
from childasr.model.encoder import Encoder
from childasr.runtime.batching import padded
from childasr.runtime.progress import counted
from childasr.training.data.batcher import Batcher
from childasr.training.neural.decoder import TuneDecoder
from childasr.training.stage import ModelStage, Speech, Workspace
from childasr.whisper.gate import Gate, pooled

_FRAMES = 1500


@dataclass(frozen=True)
class LearnGate(ModelStage):
    """Learn to tell the speech of the corpora in `natives` from that which needs the adapters."""

    natives: tuple[str, ...]
    weight_decay: PositiveFloat = 0.0003
    log_odds: float = -3.5
    decoder: TuneDecoder | None = None
    """Trains other adapters, on the natives alone, for the speech that the gate turns away."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        assert model.encoder
        batches, rows, labels = Batcher(model, speech, workspace, _FRAMES, stored=True), [], []
        for group in counted(batches.groups):
            for example in batches.examples(group, 0, workspace.device):
                features = example.waveform
                with torch.no_grad():
                    scores, _ = model.emission(*padded([features.float().to(model.device)]))
                if example.words and (row := pooled(features, scores[0], model.tying)) is not None:
                    rows.append(row)
                    labels.append(float(example.utterance.corpus not in self.natives))
        if len(set(labels)) < 2:
            raise SettingError("The gate needs two kinds of speech. Name some corpora in natives.")
        weights = _regression(torch.stack(rows), torch.tensor(labels), self.weight_decay)
        weights[-1] += self.log_odds
        gate = Gate(weights)
        if self.decoder:
            natives = [utterance for utterance in speech if utterance.corpus in self.natives]
            tuned = replace(self.decoder, natives=self.natives).train(model, natives, workspace)
            assert tuned.encoder
            gate = Gate(weights, tuned.encoder.adapters)
        return replace(model, encoder=replace(model.encoder, gate=gate))


@dataclass(frozen=True)
class AddLargeWhisper(ModelStage):
    """Let another Whisper, as published, join the second pass. Only its padding is measured."""

    encoder: Encoder
    padded_recordings: PositiveInt = 4

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        sample = speech[:: len(speech) // self.padded_recordings or 1][: self.padded_recordings]
        waveforms = [utterance.audio.load(SAMPLE_RATE) for utterance in sample]
        return replace(model, large_whisper=self.encoder.pinned().with_padding(waveforms))


@torch.enable_grad()
def _regression(inputs: torch.Tensor, labels: torch.Tensor, weight_decay: float) -> torch.Tensor:
    """Logistic, with the two classes weighted alike, and with no decay of the bias."""
    mean = functional.pad(inputs[:, :-1].mean(dim=0), (0, 1))
    shares = torch.where(labels > 0, labels.sum(), (1 - labels).sum()).reciprocal() / 2
    weights = torch.zeros(inputs.shape[1], requires_grad=True)
    optimizer = torch.optim.LBFGS([weights], max_iter=200, line_search_fn="strong_wolfe")

    def loss() -> torch.Tensor:
        optimizer.zero_grad()
        logits = (inputs - mean) @ weights
        total = functional.binary_cross_entropy_with_logits(logits, labels, shares, reduction="sum")
        total = total + weight_decay * weights[:-1].square().sum()
        total.backward()
        return total

    optimizer.step(loss)
    return torch.cat([weights[:-1], weights[-1:] - mean @ weights]).detach()
