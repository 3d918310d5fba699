"""Lattice-free maximum mutual information for a network (Povey and others, 2016).

Rehearsal on synthetic speech keeps a network that adapts from forgetting other speech.
The network's training data is not at hand. But synthetic voices say every phone, and a network that
must still hear them as it did has little room to change on real voices.
"""

from dataclasses import dataclass, field, replace

import torch
from jaxtyping import Float
from pydantic import NonNegativeFloat
from torch import Tensor

from childasr.acoustic.contract import Emission, Scores
from childasr.acoustic.emission import as_neural
from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import log_priors
from childasr.corpus.demo import load_demo
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.nn.dataset import SpeechDataset
from childasr.nn.losses import MmiLoss
from childasr.nn.transforms.channel import Equaliser
from childasr.nn.transforms.room import Echo, Noise
from childasr.nn.transforms.voice import Speed
from childasr.runtime.batching import padded
from childasr.runtime.jit import map_threads
from childasr.training.data.extraction import extract
from childasr.training.data.frame_labels import FrameLabels
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.descent import HmmDescent
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import ModelStage, Speech, Workspace, require_model_frontend

# About ten minutes in all, and twelve seconds in a step.
_SPEAKERS, _SENTENCES, _BATCH = 40, 3, 5
_TRANSFORMS = (
    Speed((0.9, 1.15)),
    Echo(probability=0.3),
    Noise(probability=0.3),
    Equaliser(probability=0.7),
)


@dataclass(frozen=True)
class NetworkMmi(ModelStage):
    """Train a model's network further, so that the transcript beats all other strings of phones."""

    schedule: Schedule = field(default_factory=Schedule)
    likelihood_weight: NonNegativeFloat = 0.1
    """So much of the transcript's own score is added, which keeps the outputs posteriors."""
    rehearsal_weight: NonNegativeFloat = 0.0
    """Of the divergence from what the network made of synthetic speech before this stage."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        require_model_frontend(self, speech)
        as_neural(model.emission)
        if self.rehearsal_weight and model.encoder:
            raise SettingError("A head on an encoder cannot rehearse. Make rehearsal_weight 0.")
        # Within `Augmented`, the network was not trained on the clean speech that would be aligned.
        aligner = FrameLabels(workspace.variation.aligner or model, workspace)
        model = model.to("cpu")
        batches = NetworkBatches(model, speech, self.schedule, workspace, aligner)
        # Even odds to stay or leave give every path the same weight, so only the bigram counts.
        even = replace(model, transitions=Transitions.uniform(model.tying.states, 0.5))
        trained = _MutualInformation(even, batches.utterances, self, workspace).learn(batches)
        return replace(trained, transitions=model.transitions)


class _MutualInformation(HmmDescent):
    tag = "objective_per_frame"

    def __init__(
        self, model: Model, speech: Speech, stage: NetworkMmi, workspace: Workspace
    ) -> None:
        super().__init__(model, stage.schedule, workspace)
        graphs = (model.transcript(u.words or (), u.pronunciations).graph for u in speech)
        self.loss = MmiLoss(self.acoustic.hmm, graphs, stage.likelihood_weight)
        self._rehearsal_weight = stage.rehearsal_weight
        self._rehearsal = Rehearsal(model) if stage.rehearsal_weight else None

    def objective(self, scores: Scores, lengths: Tensor, shard: Shard) -> Tensor:
        penalties = self.penalties(shard, scores.shape[1])
        objectives = self.loss.objectives(scores, lengths, shard.batch.words, penalties)
        if self._rehearsal is None:
            return objectives
        divergence = self._rehearsal.divergence(self.model.emission, shard.seed)
        return objectives - self._rehearsal_weight * divergence * lengths


class Rehearsal:
    @torch.no_grad()
    def __init__(self, model: Model) -> None:
        """The posteriors that the model gives now are the ones to keep."""
        utterances = load_demo(0, _SPEAKERS, _SENTENCES).train
        speech = SpeechDataset(utterances, _TRANSFORMS, model.frontend.sample_rate)
        waveforms = map_threads(lambda n: speech.example(n, [0]).waveform, range(len(speech)))
        features = extract([model.frontend] * len(speech), waveforms)
        count = len(features) // _BATCH
        self._batches = [features[first::count] for first in range(count)]
        self._targets = [_log_posteriors(model.emission, batch).half() for batch in self._batches]

    def divergence(self, emission: Emission, seed: int) -> Float[Tensor, ""]:
        """From the posteriors that are to be kept, for each frame of one batch."""
        number = seed % len(self._batches)
        now = _log_posteriors(emission, self._batches[number])
        targets = self._targets[number].to(now).log_softmax(dim=1)
        return torch.nn.functional.kl_div(now, targets, reduction="batchmean", log_target=True)


def _log_posteriors(emission: Emission, batch: list[Tensor]) -> Float[Tensor, "frame state"]:
    scores, lengths = emission(*(part.to(emission.occupancy.device) for part in padded(batch)))
    inside = torch.arange(scores.shape[1], device=lengths.device) < lengths[:, None]
    return scores[inside] / SCALE + log_priors(emission.occupancy)
