"""What a stage of training is, and what it is given."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypedDict

import torch
from pydantic import PositiveInt

from childasr.acoustic.emission import as_mixtures
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.corpus.utterance import Speech
from childasr.errors import SettingError
from childasr.frontend import Frontend
from childasr.language.general import Language
from childasr.language.registry import DEFAULT_LANGUAGE, language_of
from childasr.model import Model
from childasr.nn.dataset import SpeechDataset, Transform
from childasr.recognizer import Recognizer
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine.hardware import device_of, processes_of

LIKELIHOOD = "log_likelihood_per_frame"
_CURVE_POINTS = 81


class Sample(TypedDict):
    """What a network in training makes of one utterance of dev."""

    id: str
    recognised: str
    tiers: dict[str, list[tuple[str, float, float]]]
    """The forced alignment of its transcript: labels, with their starts and ends."""


class Record(NamedTuple):
    """Something that a stage measured. Records with one tag make a curve."""

    tag: str
    value: float | list[float] | Sample
    at: float | None = None
    """The setting at which it was measured, if the curve is not over time."""
    step: int | None = None
    """Of the optimiser, if the curve is over those."""


def curve_record(frontend: Frontend) -> Record:
    """Where the front end warps frequencies that are evenly spaced from 0 to Nyquist."""
    hertz = torch.linspace(0, frontend.nyquist, _CURVE_POINTS)
    return Record("warp_curve", frontend.heard(hertz).tolist())


class Variation(NamedTuple):
    """The transforms that a stage's speech goes through."""

    transforms: tuple[Transform, ...] = ()
    versions: int | None = None
    """The epochs take turns with so many versions of each utterance. None is a new one in each."""
    seed: int = 0
    aligner: Model | None = None

    def dataset(self, utterances: Speech, model: Model) -> SpeechDataset:
        return SpeechDataset(utterances, self.transforms, model.frontend.sample_rate, self.aligner)

    def seed_of(self, epoch: int) -> list[int]:
        return [self.seed, epoch % self.versions if self.versions else epoch]


@dataclass(frozen=True)
class Workspace:
    """Where and how a stage runs."""

    features: FeatureStore = field(default_factory=FeatureStore)
    checkpoints: Path | None = None
    """A folder of this stage's own, from which it resumes."""
    trainer: Mapping[str, Any] = field(default_factory=lambda: {"accelerator": "cpu"})
    """Arguments for Lightning's `Trainer`."""
    report: Callable[[Record], None] = lambda record: None
    partner: Model | None = None
    """A second model, for a stage that combines two, or that learns from a teacher."""
    variation: Variation = field(default=Variation(), kw_only=True)
    dev: Speech = field(default=(), kw_only=True)
    """For a network's validation. The speakers take turns, so that the first few stand for all."""
    language_code: str = field(default=DEFAULT_LANGUAGE.code, kw_only=True)

    def __post_init__(self) -> None:
        # Lightning would do so only from the first fit on, when cuBLAS has read its setting.
        if mode := self.trainer.get("deterministic"):
            os.environ["CUBLAS_WORKSPACE_CONFIG"] = ":4096:8"
            torch.use_deterministic_algorithms(True, warn_only=mode == "warn")

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker's copy reports nothing, and holds no model."""
        arguments = self.features, self.checkpoints, dict(self.trainer)
        return Workspace, arguments, {"language_code": self.language_code}

    @property
    def language(self) -> Language:
        """That of the speech. A model in training has no grammar to name it."""
        return language_of(self.language_code)

    @property
    def device(self) -> torch.device:
        """Where rank 0 works."""
        return device_of(self.trainer)

    @property
    def processes(self) -> int:
        return processes_of(self.trainer)

    def part(self, name: str) -> "Workspace":
        """For one of several stages that run within this one."""
        return replace(
            self,
            checkpoints=self.checkpoints and self.checkpoints / name,
            report=lambda record: self.report(record._replace(tag=f"{name}/{record.tag}")),
        )


class Stage(Protocol):
    """Makes a new recognizer from an old one and some speech. A stage is a frozen dataclass.

    A config's values are checked against the fields' annotations, such as `PositiveInt`.
    Only a stage with a field `task` decodes. It is given that task's grammar, and its right answers
    as the utterances' words. The results of all others stay valid whatever is decoded, and however.
    """

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer: ...


class ModelStage:
    """A stage that changes only the model, and keeps the recognizer's steps."""

    def train(self, model: Model, speech: Speech, workspace: Workspace) -> Model:
        raise NotImplementedError

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        model = self.train(recognizer.model, utterances, workspace)
        return recognizer if model is recognizer.model else replace(recognizer, model=model)


@dataclass(frozen=True)
class Chain:
    """Several stages as one, so that a stage which changes the speech does so once for all."""

    stages: tuple[Stage, ...]

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        for number, stage in enumerate(self.stages, 1):
            recognizer = stage(recognizer, utterances, workspace.part(f"part_{number}"))
        return recognizer


def adaptable(model: Model) -> GaussianMixtures:
    """The Gaussians that a stage may move, if recognition would indeed use them."""
    if model.sets:
        raise SettingError("The model recognises with its sets. Adapt it before they are made.")
    return as_mixtures(model.emission)


def require_no_transforms(stage: object, workspace: Workspace) -> None:
    """For a stage that reads the recordings as they are."""
    if workspace.variation.transforms:
        raise SettingError(f"{type(stage).__name__} takes no transforms. Put it outside Augmented.")


def require_model_frontend(stage: object, speech: Speech) -> None:
    """For a stage that makes or changes the front end."""
    if any(utterance.frontend for utterance in speech):
        raise SettingError(
            f"{type(stage).__name__} needs one front end for all speech. "
            "Put it outside Normalised, MultiWarp and Perturbed."
        )


@dataclass(frozen=True)
class Sampled:
    """Run `stage` on at most so many evenly spaced utterances. Small models need no more."""

    stage: Stage
    utterances: PositiveInt

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        count = min(self.utterances, len(utterances))
        sample = [utterances[number * len(utterances) // count] for number in range(count)]
        return self.stage(recognizer, sample, workspace)
