"""Lattice-free maximum mutual information for a network (Povey and others, 2016)."""

from dataclasses import dataclass, field, replace

from pydantic import NonNegativeFloat
from torch import Tensor

from childasr.acoustic.contract import Scores
from childasr.acoustic.emission import as_neural
from childasr.errors import SettingError
from childasr.hmm.transitions import Transitions
from childasr.model import Model
from childasr.nn.losses import MmiLoss
from childasr.training.data.frame_labels import FrameLabels
from childasr.training.neural.batches import NetworkBatches, Shard
from childasr.training.neural.rehearsal import Rehearsal
from childasr.training.neural.schedule import Schedule
from childasr.training.neural.through_hmm import HmmDescent
from childasr.training.stage import ModelStage, Speech, Workspace, require_model_frontend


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
