"""Learning the reading graph's weights by maximum mutual information (MMI)."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from random import Random

import torch
from jaxtyping import Float
from pydantic import NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor, nn
from torch.nn.functional import softplus

from childasr.acoustic.neural.posteriors import SCALE
from childasr.acoustic.states.tying import log_priors
from childasr.alignment.aligner import follow_text
from childasr.alignment.extent import WORD_LIST_ITEM
from childasr.alignment.following import Attempt
from childasr.alignment.graph import EVERY_WORD
from childasr.alignment.recording import Evidence, frame_recording, weigh_scores
from childasr.assessment.misreading import Misreadings
from childasr.assessment.search import attempts_along, match_measures
from childasr.assessment.weights import MATCH, NAMES, Weights, weights_of
from childasr.corpus.utterance import Rating, Utterance
from childasr.errors import InputError, SettingError
from childasr.hmm import forward, viterbi
from childasr.model import Model
from childasr.training.assessment.readings import KnownReading, Line, Simulation, lines_of
from childasr.training.data.extraction import frontend_of, serving
from childasr.training.engine.fitting import AdamModule
from childasr.training.engine.sharing import map_shared
from childasr.training.stage import ModelStage, Speech, Workspace, require_no_transforms

logger = logging.getLogger(__name__)

_READINGS_PER_BATCH = 8
_MATCH_DECAY = 0.1
_LOG_WEIGHTS = ("log_initial", "log_final", "log_weights")


@dataclass(frozen=True)
class TrainReadingGraph(ModelStage):
    """It needs no ratings. A network should not have been trained on these speakers."""

    readings: PositiveInt = 1200
    learning_rate: PositiveFloat = 0.01
    sharpness: PositiveFloat = 2.0
    bias: Mapping[str, float] = field(default_factory=dict)
    """Is added to the weights of these names, as a word penalty is to a language model."""
    seed: NonNegativeInt = 0

    def __post_init__(self) -> None:
        if unknown := self.bias.keys() - NAMES:
            raise SettingError(f"bias has {', '.join(unknown)}. Choose from: {', '.join(NAMES)}")

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        require_no_transforms(self, workspace)
        found = map_shared(_lines, speech, workspace, serving(workspace.features, model))
        if not (lines := [line for some in found for line in some]):
            logger.warning("The reading graph keeps its weights: no utterance fits its text.")
            return model
        return self.learn(model, lines, workspace)

    def learn(self, model: Model, lines: list[Line], workspace: Workspace) -> Model:
        module = _Mmi(self, model, lines, workspace)
        module.fit(range(-(-self.readings // _READINGS_PER_BATCH)), "reading_graph", 1)
        bias = torch.tensor([self.bias.get(name, 0.0) for name in NAMES])
        weights = module.weights.detach().cpu() + bias
        weights[MATCH] = self.learn_match(model, lines, weights) + bias[MATCH]
        rounded = (round(weight, 3) for weight in weights.tolist())
        return replace(model, reading_weights=tuple(zip(NAMES, rounded, strict=True)))

    def learn_match(self, model: Model, lines: list[Line], weights: Weights) -> Tensor:
        """Logistic regression, on the best paths of right texts and of wrong ones."""
        near_miss, rows, start = Misreadings(model).near_miss, [], weights_of(model)[MATCH]
        for number in range(self.readings // 3):
            simulation = Simulation(model, lines, near_miss, Random(f"{self.seed} match {number}"))
            reading = simulation.reading(of_another_text=number % 2 == 1)
            measures = match_measures(_best_attempts(model, reading, weights), reading.text)
            if measures is not None and len(reading.text) > WORD_LIST_ITEM:
                rows.append(measures * (-1) ** number)
        signed, change = torch.stack(rows or [start]), torch.zeros_like(start, requires_grad=True)

        def loss() -> Tensor:
            change.grad = None
            total = (
                softplus(-signed @ (start + change)).sum() + _MATCH_DECAY * change.square().sum()
            )
            total.backward()
            return total

        torch.optim.LBFGS([change], max_iter=100, line_search_fn="strong_wolfe").step(loss)
        return start + change.detach()


def mmi_loss(reading: KnownReading, weights: Weights, sharpness: float) -> Float[Tensor, ""]:
    """-log P(what happened | speech, text): all paths against those that agree with it.

    With `sharpness` above 1 the sums come near their best paths, by which `assess` decides.
    """
    graph = reading.graph.weighted(weights)
    by_state = reading.graph.emissions(reading.evidence, weights).index_select(1, graph.columns[0])
    agrees = reading.allowed[reading.segments].any(dim=0)
    both = torch.stack([by_state, by_state.where(agrees, -torch.inf)])
    states = torch.arange(graph.columns.shape[1], device=both.device)
    sharp = {name: sharpness * getattr(graph, name) for name in _LOG_WEIGHTS}
    everything, known = forward(sharpness * both, replace(graph, columns=states[None], **sharp))
    return (everything - known) / sharpness


def _best_attempts(model: Model, reading: KnownReading, weights: Weights) -> list[Attempt]:
    graph, posteriors = reading.graph, reading.evidence[:, :-1]
    emissions = graph.emissions(reading.evidence, weights)
    path = graph.labels.along(viterbi(emissions[None], graph.weighted(weights)).states[0].numpy())
    scores = SCALE * ((posteriors + 1e-20).log() - log_priors(model.emission.occupancy).cpu())
    whole = weigh_scores(model, scores.to(model.device), torch.arange(model.tying.states))
    return list(
        attempts_along(
            path, 0, model, reading.text, lambda part: Evidence(*(v[part] for v in whole))
        )
    )


class _Mmi(AdamModule):
    sizes: Tensor

    def __init__(
        self, stage: TrainReadingGraph, model: Model, lines: list[Line], workspace: Workspace
    ) -> None:
        super().__init__(workspace)
        self.stage, self.learning_rate, self._lines = stage, stage.learning_rate, lines
        self._model, self._losses = model, list[Tensor]()
        self._misreadings: Misreadings | None = None
        self.start = nn.Parameter(weights_of(model), requires_grad=False)
        is_per_frame = ["hold" in name or name == "voice" for name in NAMES]
        self.register_buffer("sizes", torch.tensor(is_per_frame).logical_not() * 7 + 1)
        self.change = nn.Parameter(torch.zeros(len(NAMES)))

    @property
    def weights(self) -> Weights:
        """What is paid at every frame moves in smaller steps."""
        return self.start + self.change * self.sizes

    def fetch(self, batches: range, number: int) -> list[KnownReading]:
        self._misreadings = self._misreadings or Misreadings(self._model)
        random = Random(f"{self.stage.seed} {number}")
        parts = self._model, self._lines, self._misreadings.near_miss, random
        return [Simulation(*parts).reading() for _ in range(_READINGS_PER_BATCH)]

    def training_step(self, batch: list[KnownReading]) -> Tensor:
        weights, sharpness = self.weights, self.stage.sharpness
        losses = torch.stack([mmi_loss(reading, weights, sharpness) for reading in batch])
        # Real readers have miscues that nobody wrote down, so a large loss counts for less.
        loss = losses.where(losses.isfinite(), 0).clamp(min=0).div(5).log1p().mean()
        self._losses.append(loss.detach())
        if len(self._losses) == max(self.steps // 10, 1):
            self.report("mmi_loss", float(torch.stack(self._losses).mean()))
            self._losses.clear()
        return loss


def _lines(model: Model, utterance: Utterance) -> list[Line]:
    words, rated = utterance.words or (), utterance.rating.words if utterance.rating else ()
    model = replace(model, frontend=frontend_of(utterance, model.frontend))
    try:
        text = model.variants(words, utterance.pronunciations)
        waveform = utterance.audio.load(model.frontend.sample_rate)
    except InputError:
        return []
    good = [word.accuracy == Rating.BEST for word in rated]
    recording = frame_recording(model, waveform, utterance.speaker)
    attempts = follow_text(recording, text, replace(EVERY_WORD, worst_fit=10)) if text else []
    good = good if len(good) == len(text) else [True] * len(text)
    return lines_of(recording, attempts, text, good, utterance.is_child) if attempts else []
