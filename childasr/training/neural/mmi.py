"""Lattice-free MMI (Povey and others, 2016): the transcript's `forward` less a phone loop's."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.emission import as_neural
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.hmm import Graph, forward
from childasr.model import Model
from childasr.recognizer import Recognizer
from childasr.training.neural.descent import Descent, Schedule, Scored
from childasr.training.neural.speech import GuidedSpeech
from childasr.training.stage import Workspace


@dataclass(frozen=True)
class NetworkMmi:
    """Train a model's network further, so that the transcript beats all other strings of phones."""

    schedule: Schedule = field(default_factory=Schedule)
    likelihood_weight: float = 0.1
    """So much of the transcript's own score is added, which keeps the outputs posteriors."""

    def __post_init__(self) -> None:
        if self.likelihood_weight < 0:
            raise SettingError("Make likelihood_weight at least 0.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        states = as_neural(model.emission).states
        speech = GuidedSpeech(model, model, utterances, self.schedule.batch_seconds, workspace)
        bigram = phone_loop((speech[number].graph for number in range(len(speech))), states)
        _MutualInformation(model, bigram, self, workspace).learn(speech)
        return replace(recognizer, model=model)


def phone_loop(transcripts: Iterable[Graph], states: int) -> Float[Tensor, "state state"]:
    """The log weight of each state after each other: free to stay, and a bigram to leave.

    The bigram counts the transcripts' arcs. So the loop has each phone in the contexts that they
    have, and every path of theirs is among the rivals.
    """
    counts = torch.zeros(states * states)
    for graph in transcripts:
        counts += torch.bincount(
            _pairs(graph, states)[graph.log_weights.isfinite()], None, states**2
        )
    counts = counts.view(states, states).fill_diagonal_(0)
    return (counts / counts.sum(dim=1, keepdim=True).clamp(min=1)).fill_diagonal_(1).log()


def mutual_information(
    scored: Scored, bigram: Float[Tensor, "state state"]
) -> tuple[Float[Tensor, " batch"], Float[Tensor, " batch"]]:
    """The transcript's log share of the loop's weight, and its own score."""
    graph = scored.graph
    weights = graph.log_weights + bigram.flatten()[_pairs(graph, len(bigram))]
    own = forward(scored.guided, replace(graph, log_weights=weights), scored.lengths)
    loop = Graph.from_dense(bigram.new_zeros(len(bigram)), bigram)
    return own - forward(scored.log_ratios, loop, scored.lengths), own


def _pairs(graph: Graph, states: int) -> Tensor:
    return graph.columns.gather(1, graph.sources) * states + graph.columns.gather(1, graph.targets)


class _MutualInformation(Descent):
    tag = "objective_per_frame"
    bigram: Tensor

    def __init__(
        self, model: Model, bigram: Tensor, settings: NetworkMmi, workspace: Workspace
    ) -> None:
        super().__init__(model, settings.schedule, workspace)
        self.likelihood_weight = settings.likelihood_weight
        self.register_buffer("bigram", bigram)

    def objective(self, scored: Scored) -> Tensor:
        information, own = mutual_information(scored, self.bigram)
        return information + self.likelihood_weight * own
