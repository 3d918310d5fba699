"""The settings of gradient descent on a network, which both criteria share."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from childasr.errors import SettingError
from childasr.nn.dataset import Transform
from childasr.nn.transforms.removal import Masks
from childasr.nn.transforms.voice import Tempo, Warp

_Factor = Annotated[float, Field(ge=1, le=2)]
_Masked = Annotated[float, Field(ge=0, le=0.5)]


@dataclass(frozen=True)
class Augmentation:
    """A short way to write the transforms that most networks want. The defaults change nothing."""

    warp: _Factor = 1.0
    tempo: _Factor = 1.0
    """Frequencies and speaking rate are scaled by up to these factors, either way."""
    masked_time: _Masked = 0.0
    masked_features: _Masked = 0.0

    @property
    def transforms(self) -> list[Transform]:
        transforms: list[Transform] = []
        if self.warp > 1:
            transforms.append(Warp((1 / self.warp, self.warp), (1 / self.tempo, self.tempo)))
        elif self.tempo > 1:
            transforms.append(Tempo((1 / self.tempo, self.tempo)))
        if self.masked_time or self.masked_features:
            transforms.append(Masks(self.masked_time, self.masked_features))
        return transforms


@dataclass(frozen=True)
class Schedule:
    """The learning rate rises briefly, and then falls to zero."""

    epochs: PositiveInt = 10
    learning_rate: PositiveFloat = 0.002
    weight_decay: NonNegativeFloat = 0.05
    batch_seconds: PositiveFloat = 30.0
    """Of speech in each step. On a large corpus it grows with the processes that share it."""
    tolerance: NonNegativeFloat = 0.06
    """The alignment constraint: a phone pays for lying over so many seconds from where it was."""
    augmentation: Augmentation = field(default_factory=Augmentation)
    seed: NonNegativeInt = 0
    shards: PositiveInt = 2
    """A batch is split into so many parts, each with its own random numbers, or into the next
    multiple of the processes. Any number of them that divides this trains the same network."""
    tuned_layers: NonNegativeInt = 0
    """So many of a pretrained encoder's last layers are fine-tuned."""
    encoder_learning_rate: PositiveFloat = 5e-5
    teacher_weight: NonNegativeFloat = 0.0
    """Of the divergence from the phone posteriors of the teacher, which is the system's partner."""
    optimizer: Literal["adamw", "soap"] = "adamw"
    """Or `soap`, whose steps cost a little more, and which needs fewer of them."""
    dev_utterances: NonNegativeInt = 100
    """Validation takes so many."""
    monitor: Literal["dev_loss", "dev_wer"] | None = None
    """The weights at which this was lowest are kept. None keeps the last."""
    patience: PositiveInt | None = None
    """Training stops after so many validations in which the `monitor` did not fall."""

    def __post_init__(self) -> None:
        if self.patience and not self.monitor:
            raise SettingError("patience needs a monitor. Make that dev_loss or dev_wer.")
