"""Learning to score pronunciation as the experts who rated the speech did."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import torch
from torch import Tensor

from childasr.acoustic.calibration import Calibration, affine
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.corpus.utterance import Utterance, by_speaker
from childasr.errors import InputError
from childasr.jit import map_threads
from childasr.model import Model
from childasr.model.alignment.following import follow
from childasr.model.alignment.graph import ALIGNING
from childasr.reading import goodness
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.data.feature_store import frontend_of
from childasr.training.engine.fitting import StageModule, fit
from childasr.training.expectation import expectations
from childasr.training.stage import (
    Workspace,
    adaptable,
    require_no_transforms,
    require_not_negative,
    require_positive,
)

logger = logging.getLogger(__name__)

_PHONES_PER_BATCH = 512
_LEAST_UTTERANCES = 20
# A word that the experts gave less than this share of full marks is mispronounced.
_PASS_MARK = 0.6


class Marked(NamedTuple):
    """One utterance: what was measured of its phones, and the experts' marks, NaN if none."""

    measures: Tensor
    sizes: list[int]
    phones: Tensor
    words: Tensor
    whole: float


@dataclass(frozen=True)
class Calibrate:
    """Give the model a calibration. Speech without ratings leaves it as it is."""

    folds: int = 5
    """Each speaker is measured by Gaussians estimated again without that share of the speakers."""
    units: int = 96
    epochs: int = 12
    learning_rate: float = 0.005
    weight_decay: float = 1.0
    seed: int = 0

    def __post_init__(self) -> None:
        require_positive(self, "folds", "units", "epochs", "learning_rate")
        require_not_negative(self, "weight_decay", "seed")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        require_no_transforms(self, workspace)
        rated = any(utterance.rating and utterance.rating.words for utterance in utterances)
        marked = self.measure(recognizer.model, utterances, workspace) if rated else []
        if len(marked) < _LEAST_UTTERANCES:
            logger.warning(
                f"Scores stay uncalibrated: {len(marked)} utterances have usable ratings, and "
                f"{_LEAST_UTTERANCES} are needed. Give them in scores.json."
            )
            return recognizer
        calibration = self.learn(marked, workspace)
        return replace(recognizer, model=replace(recognizer.model, calibration=calibration))

    def measure(
        self, model: Model, speech: Sequence[Utterance], workspace: Workspace
    ) -> list[Marked]:
        """A model knows its own speakers' mistakes, so it would score them better than new ones.

        Only mixtures are cheap to estimate again for each fold. The rest are measured as they are.
        """
        if not isinstance(model.emission, GaussianMixtures):
            model = workspace.features.serving(model.to(workspace.device))
            return list(filter(None, map_threads(partial(_marked, model), speech)))
        speakers = list(by_speaker(speech).values())
        count = min(self.folds, len(speakers))
        folds = [[u for spoken in speakers[first::count] for u in spoken] for first in range(count)]
        model = model.to(workspace.device)
        sums = [_statistics(model, fold, workspace) for fold in folds]
        marked: list[Marked | None] = []
        for fold, fold_sums in zip(folds, sums, strict=True):
            others = model.to(model.device)
            if count > 1:
                rest = torch.stack(
                    [other_sums for other_sums in sums if other_sums is not fold_sums]
                ).sum(dim=0)
                adaptable(others).update(rest, starved=1.0)
            marked += map_threads(partial(_marked, others), fold)
        return list(filter(None, marked))

    def learn(self, marked: Sequence[Marked], workspace: Workspace) -> Calibration:
        measures, marks = (
            torch.cat([m.measures for m in marked]),
            torch.cat([m.phones for m in marked]),
        )
        known = marks.isfinite().nonzero()[:, 0]
        order = torch.randperm(len(known), generator=torch.Generator().manual_seed(self.seed))
        batches = [(measures[rows], marks[rows]) for rows in known[order].split(_PHONES_PER_BATCH)]
        calibration = Calibration.untrained(measures, self.units, self.seed)
        fit(
            _PhoneRegression(calibration, self, len(batches), workspace),
            batches,
            "calibration",
            self.epochs,
        )

        with torch.no_grad():
            phones = [calibration(reading.measures).split(reading.sizes) for reading in marked]
        summaries = goodness.word_summaries([word for sentence in phones for word in sentence])
        words = torch.cat([reading.words for reading in marked])
        calibration.word = _least_squares(summaries, words)
        wholes = list(
            map(goodness.sentence_summary, phones, (reading.measures for reading in marked))
        )
        calibration.sentence = _least_squares(
            torch.stack(wholes), torch.tensor([m.whole for m in marked])
        )
        # The threshold flags the share of the words that the experts rated below the pass mark.
        failed = (words[words.isfinite()] < _PASS_MARK).float().mean().nan_to_num()
        calibration.least_correct = float(affine(summaries, calibration.word).quantile(failed))
        return calibration


def _statistics(model: Model, speech: Sequence[Utterance], workspace: Workspace) -> Tensor:
    batches = Batches(model, speech, workspace).on(model.device)
    by_batch = (expectations(model.emission, model.transitions, b)["emission"] for b in batches)
    return sum(by_batch, torch.zeros(()))


def _marked(model: Model, utterance: Utterance) -> Marked | None:
    """The utterance is aligned with the phones that the experts rated."""
    if not ((rating := utterance.rating) and rating.words):
        return None
    with suppress(InputError):
        said = [word.phones for word in rating.words]
        words = model.variants([""] * len(said), said)
        model = replace(model, frontend=frontend_of(utterance, model.frontend))
        features = model.features(utterance.audio.load(model.frontend.sample_rate))
        attempts = follow(model, features, words, ALIGNING)
        if sounds := [attempt.sounds for attempt in attempts or () if attempt.finished]:
            return Marked(
                goodness.measures(model, sounds),
                [len(phones) for phones in said],
                _shares([mark for word in rating.words for mark in word.marks], rating.BEST_PHONE),
                _shares([word.accuracy for word in rating.words], rating.BEST),
                float(_shares([rating.total], rating.BEST)),
            )
    return None


def _shares(marks: Sequence[float | None], best: float) -> Tensor:
    return torch.tensor([torch.nan if mark is None else mark / best for mark in marks])


def _least_squares(summaries: Tensor, marks: Tensor) -> Tensor:
    """Without marks, the result is the first summary: the mean of the phones' scores."""
    inputs = torch.nn.functional.pad(summaries[marks.isfinite()], (0, 1), value=1).double()
    prior = 0.1 * torch.eye(inputs.shape[1], dtype=torch.double)
    targets = inputs.T @ marks[marks.isfinite()].double() + prior[0]
    return torch.linalg.solve(inputs.T @ inputs + prior, targets).float()


class _PhoneRegression(StageModule):
    def __init__(
        self, calibration: Calibration, settings: Calibrate, batches: int, workspace: Workspace
    ) -> None:
        super().__init__(workspace)
        self.calibration, self.settings = calibration, settings
        self.steps, self.errors = batches * settings.epochs, list[Tensor]()

    def configure_optimizers(self) -> Any:
        rate, decay = self.settings.learning_rate, self.settings.weight_decay
        optimizer = torch.optim.AdamW(self.parameters(), rate, weight_decay=decay)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, self.steps)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def training_step(self, batch: tuple[Tensor, Tensor]) -> Tensor:
        error = torch.nn.functional.mse_loss(self.calibration(batch[0]), batch[1])
        self.errors.append(error.detach())
        return error

    def on_train_epoch_end(self) -> None:
        self.report("squared_error", float(torch.stack(self.errors).mean()))
        self.errors.clear()
