"""Learning to score pronunciation as the experts who rated the speech did."""

import copy
import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import Annotated, Any, NamedTuple

import torch
from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt
from torch import Tensor

from childasr.acoustic.calibration import Calibration, MisreadingDetector, affine
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.alignment.aligner import follow_text
from childasr.alignment.graph import EVERY_WORD
from childasr.alignment.recording import frame_recording
from childasr.alignment.reference import Reference
from childasr.alignment.words import Followed
from childasr.assessment import goodness
from childasr.assessment.misreading import Misreadings
from childasr.corpus.utterance import Rating, Utterance, by_speaker
from childasr.errors import InputError, SettingError
from childasr.model import Model
from childasr.training.assessment.misreadings import Example, detection_loss, examples
from childasr.training.data.batches import Batches
from childasr.training.data.extraction import frontend_of, serving
from childasr.training.engine.fitting import AdamModule
from childasr.training.engine.sharing import map_shared
from childasr.training.gaussian.baum_welch import emission_statistics
from childasr.training.stage import ModelStage, Speech, Workspace, adaptable, require_no_transforms

logger = logging.getLogger(__name__)

_PHONES_PER_BATCH, _WORDS_PER_BATCH = 512, 256
_LEAST_UTTERANCES, _LEAST_MISREADINGS = 20, 500
# Of the detector: its hidden units, its learning rate and weight decay, and its steps at least.
_UNITS, _RATE, _DECAY, _STEPS = 64, 0.01, 0.5, 900
# A word that the experts gave less than this share of full marks is mispronounced.
_PASS_MARK = 0.6
_AS_ASSESSED = replace(EVERY_WORD, worst_fit=10)


class Marked(NamedTuple):
    """One utterance: what was measured of its phones, and the experts' marks, NaN if none."""

    measures: Tensor
    sizes: list[int]
    phones: Tensor
    words: Tensor
    sentence: Tensor
    """The total, fluency and prosody."""
    delivery: Tensor
    phone_numbers: Tensor
    encoded: Tensor


class Measured(NamedTuple):
    marked: Marked | None
    examples: list[Example]


@dataclass(frozen=True)
class Calibrate(ModelStage):
    """Give the model a calibration. Speech without ratings leaves it as it is."""

    folds: PositiveInt = 5
    units: PositiveInt = 96
    epochs: PositiveInt = 12
    learning_rate: PositiveFloat = 0.005
    weight_decay: NonNegativeFloat = 1.0
    seed: NonNegativeInt = 0
    natives: tuple[str, ...] = ()
    planted_utterances: NonNegativeInt = 1000
    embedding: NonNegativeInt = 0
    dropout: Annotated[float, Field(ge=0, lt=1)] = 0.0
    keep_scores: bool = False
    alone: float = 2.8

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        require_no_transforms(self, workspace)
        if self.embedding and model.encoder is None:
            raise SettingError("embedding needs a network on a pretrained encoder. Make it 0.")
        rated = any(utterance.rating and utterance.rating.words for utterance in speech)
        if unknown := set(self.natives) - {utterance.corpus for utterance in speech}:
            logger.warning(f"natives has no effect: there is no speech of {', '.join(unknown)}.")
        measured = self.measure(model, speech, workspace) if rated else []
        marked = [utterance.marked for utterance in measured if utterance.marked]
        if len(marked) < _LEAST_UTTERANCES:
            logger.warning(
                f"Scores stay uncalibrated: {len(marked)} utterances have usable ratings, and "
                f"{_LEAST_UTTERANCES} are needed. Give them in scores.json."
            )
            return model
        if self.keep_scores and model.calibration:
            calibration = copy.deepcopy(model.calibration)
        else:
            calibration = self.learn(marked, len(model.tying.phones), workspace)
        words = [example for utterance in measured for example in utterance.examples]
        calibration.detector = self.learn_detector(words, workspace)
        return replace(model, calibration=calibration)

    def measure(self, model: Model, speech: Speech, workspace: Workspace) -> list[Measured]:
        """A model knows its own speakers' mistakes, so it would score them better than new ones.

        Only mixtures are cheap to estimate again for each fold. The rest are measured as they are.
        """
        usable = sum(bool(u.rating) or u.corpus in self.natives for u in speech)
        measure = partial(self._measured, Misreadings(model), self.planted_utterances / usable)
        if not isinstance(model.emission, GaussianMixtures):
            return map_shared(measure, speech, workspace, serving(workspace.features, model))
        speakers = list(by_speaker(speech).values())
        count = min(self.folds, len(speakers))
        folds = [[u for spoken in speakers[first::count] for u in spoken] for first in range(count)]
        model = model.to(workspace.device)
        sums = [Batches(model, fold, workspace).total(emission_statistics, model) for fold in folds]
        measured: list[Measured] = []
        for number, fold in enumerate(folds):
            others = model.to(model.device)
            if rest := sums[:number] + sums[number + 1 :]:
                adaptable(others).update(torch.stack(rest).sum(dim=0).to(model.device), starved=1.0)
            measured += map_shared(measure, fold, workspace, others)
        return measured

    def _measured(
        self, misreadings: Misreadings, planted_share: float, model: Model, utterance: Utterance
    ) -> Measured:
        """A rated utterance is aligned with the phones that the experts rated."""
        rating, is_native = utterance.rating, utterance.corpus in self.natives
        rated, random = rating.words if rating else (), Random(f"{self.seed} {utterance.id}")
        is_planted = random.random() < planted_share
        if not (rated or (is_native and is_planted and utterance.words)):
            return Measured(None, [])
        words = [""] * len(rated) or utterance.words or ()
        model = replace(model, frontend=frontend_of(utterance, model.frontend))
        try:
            text = model.variants(words, [w.phones for w in rated] or utterance.pronunciations)
            waveform = utterance.audio.load(model.frontend.sample_rate)
        except InputError:
            return Measured(None, [])
        model = replace(model, calibration=None)
        recording = frame_recording(model, waveform, utterance.id, bool(self.embedding))
        marked = None
        if rating and rated:
            attempts = follow_text(recording, text, _AS_ASSESSED)
            marked = _marked(Followed(recording, Reference.of_words(words, text), attempts), rating)
        if not is_planted:
            return Measured(marked, [])
        shares = [(word.accuracy or 0) / Rating.BEST for word in rated] or [1.0] * len(text)
        acceptable, flawless = [s > _PASS_MARK for s in shares], [s == 1 for s in shares]
        found = examples(misreadings, recording, text, acceptable, flawless, random)
        return Measured(marked, list(found))

    def learn_detector(
        self, words: Sequence[Example], workspace: Workspace
    ) -> MisreadingDetector | None:
        """None if there are too few examples. A fixed rule then serves."""
        if sum(bool(word.is_misread) for word in words) < _LEAST_MISREADINGS:
            return None
        columns = [torch.stack(column) for column in zip(*words, strict=True)]
        batches = [Example(*batch) for batch in self._shuffled(columns, _WORDS_PER_BATCH)]
        detector = MisreadingDetector.untrained(columns[0].shape[-1], _UNITS, self.seed)
        detector.alone = self.alone
        descent = _Descent(detector, detection_loss, "misreading_loss", _RATE, _DECAY, workspace)
        descent.fit(batches, "misreadings", _STEPS // len(batches) + 1)
        return detector.cpu()

    def learn(self, marked: Sequence[Marked], phones: int, workspace: Workspace) -> Calibration:
        projection = None
        if self.embedding:
            projection, marked = _embedded(marked, phones, self.embedding)
        measures = torch.cat([reading.measures for reading in marked])
        marks = torch.cat([reading.phones for reading in marked])
        known = marks.isfinite()
        batches = self._shuffled([measures[known], marks[known]], _PHONES_PER_BATCH)
        calibration = Calibration.untrained(measures, self.units, self.seed)
        calibration.projection = projection
        calibration.output.data[-1] = marks[known].mean().logit(eps=0.01).nan_to_num()
        loss = partial(_phone_loss, self.dropout, torch.Generator().manual_seed(self.seed))
        pace = self.learning_rate, self.weight_decay
        descent = _Descent(calibration, loss, "squared_error", *pace, workspace)
        descent.fit(batches, "calibration", self.epochs)

        with torch.no_grad():
            scores = [calibration(reading.measures).split(reading.sizes) for reading in marked]
        summaries = goodness.word_summaries([word for sentence in scores for word in sentence])
        words = torch.cat([reading.words for reading in marked])
        calibration.word = _least_squares(summaries, words)
        by_sentence = [reading.measures for reading in marked]
        wholes = torch.stack([*map(goodness.sentence_summary, scores, by_sentence)])
        total, *delivery = torch.stack([reading.sentence for reading in marked]).T
        calibration.sentence = _least_squares(wholes, total)
        if all(ratings.isfinite().sum() >= _LEAST_UTTERANCES for ratings in delivery):
            wholes = torch.cat([wholes, torch.stack([m.delivery for m in marked])], dim=1)
            calibration.delivery = torch.stack([_least_squares(wholes, d) for d in delivery], dim=1)
        # The threshold flags the share of the words that the experts rated below the pass mark.
        failed = (words[words.isfinite()] < _PASS_MARK).float().mean().nan_to_num()
        calibration.least_correct = float(affine(summaries, calibration.word).quantile(failed))
        return calibration

    def _shuffled(self, columns: Sequence[Tensor], size: int) -> list[list[Tensor]]:
        order = torch.randperm(len(columns[0]), generator=torch.Generator().manual_seed(self.seed))
        return [[column[rows] for column in columns] for rows in order.split(size)]


def _marked(followed: Followed, rating: Rating) -> Marked | None:
    """None unless every word was found."""
    sounds = [attempt.sounds for attempt in followed.read.values()]
    if len(sounds) < len(rating.words):
        return None
    return Marked(
        goodness.measures(followed.recording.model, sounds),
        [len(word.phones) for word in rating.words],
        _shares([mark for word in rating.words for mark in word.marks], rating.BEST_PHONE),
        _shares([word.accuracy for word in rating.words], rating.BEST),
        _shares([rating.total, rating.fluency, rating.prosody], rating.BEST),
        goodness.delivery_measures(followed),
        torch.tensor([sound.phone for word in sounds for sound in word]),
        goodness.embeddings(followed).half(),
    )


def _embedded(marked: Sequence[Marked], phones: int, size: int) -> tuple[Tensor, list[Marked]]:
    """The projection onto the directions in which tokens of one phone differ most, and the
    utterances with each phone's embedding, less that phone's mean, among their measures."""
    encoded = torch.cat([reading.encoded for reading in marked]).float()
    numbers = torch.cat([reading.phone_numbers for reading in marked])
    sums = torch.zeros(phones, encoded.shape[1]).index_add_(0, numbers, encoded)
    means = sums / torch.bincount(numbers, minlength=phones).clamp(min=1)[:, None]
    encoded -= means[numbers]
    directions = torch.linalg.eigh(encoded.T @ encoded).eigenvectors[:, -size:].half().float()
    by_utterance = (encoded @ directions).split([len(reading.measures) for reading in marked])
    pairs = zip(marked, by_utterance, strict=True)
    extended = [m._replace(measures=torch.cat([m.measures, rows], dim=1)) for m, rows in pairs]
    return torch.cat([directions, means @ directions]).half(), extended


def _shares(marks: Sequence[float | None], best: float) -> Tensor:
    return torch.tensor([torch.nan if mark is None else mark / best for mark in marks])


def _least_squares(summaries: Tensor, marks: Tensor) -> Tensor:
    """Without marks, the result is the first summary: the mean of the phones' scores."""
    inputs = torch.nn.functional.pad(summaries[marks.isfinite()], (0, 1), value=1).double()
    prior = 0.1 * torch.eye(inputs.shape[1], dtype=torch.double)
    targets = inputs.T @ marks[marks.isfinite()].double() + prior[0]
    return torch.linalg.solve(inputs.T @ inputs + prior, targets).float()


def _phone_loss(
    dropout: float, random: torch.Generator, calibration: Calibration, batch: list[Tensor]
) -> Tensor:
    measures, marks = batch
    kept = torch.rand(measures.shape, generator=random).to(measures) >= dropout
    return torch.nn.functional.mse_loss(calibration(measures, kept / (1 - dropout)), marks)


class _Descent(AdamModule):
    """AdamW, but the biases do not decay: that would draw every score towards one half."""

    def __init__(
        self,
        network: Calibration | MisreadingDetector,
        loss: Callable[[Any, Any], Tensor],
        tag: str,
        learning_rate: float,
        decay: float,
        workspace: Workspace,
    ) -> None:
        super().__init__(workspace)
        self.network, self.loss, self.tag = network, loss, tag
        self.learning_rate, self.decay, self.losses = learning_rate, decay, list[Tensor]()

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        for matrix in self.network.hidden, self.network.output:
            matrix.data[:-1] *= 1 - optimizer.param_groups[0]["lr"] * self.decay

    def training_step(self, batch: Any) -> Tensor:
        loss = self.loss(self.network, batch)
        self.losses.append(loss.detach())
        return loss

    def on_train_epoch_end(self) -> None:
        self.report(self.tag, float(torch.stack(self.losses).mean()))
        self.losses.clear()
