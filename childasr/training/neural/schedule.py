"""The settings of gradient descent on a network, which both criteria share."""

from dataclasses import dataclass, field

from childasr.audio import Seconds
from childasr.errors import SettingError
from childasr.nn.dataset import Transform
from childasr.nn.transforms.removal import Masks
from childasr.nn.transforms.voice import Tempo, Warp
from childasr.training.stage import require_not_negative, require_positive


@dataclass(frozen=True)
class Augmentation:
    """A short way to write the transforms that most networks want. The defaults change nothing."""

    warp: float = 1.0
    tempo: float = 1.0
    """Frequencies and speaking rate are scaled by up to these factors, either way."""
    masked_time: float = 0.0
    masked_features: float = 0.0

    def __post_init__(self) -> None:
        if not (1 <= self.warp <= 2 and 1 <= self.tempo <= 2):
            raise SettingError("Make warp and tempo from 1 to 2.")
        Masks(self.masked_time, self.masked_features)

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

    epochs: int = 10
    learning_rate: float = 0.002
    weight_decay: float = 0.05
    batch_seconds: Seconds = 30.0
    """Of speech in each step, however many processes share it."""
    tolerance: Seconds = 0.06
    """The alignment constraint: a phone pays for lying further than this from where it was."""
    augmentation: Augmentation = field(default_factory=Augmentation)
    seed: int = 0
    shards: int = 2
    """A batch is split into so many parts, each with its own random numbers. So any number of
    processes trains the same network, and up to this many have work."""
    tuned_layers: int = 0
    """So many of a pretrained encoder's last layers are fine-tuned."""
    encoder_learning_rate: float = 5e-5
    teacher_weight: float = 0.0
    """Of the divergence from the phone posteriors of the teacher, which is the system's partner."""
    optimizer: str = "adamw"
    """Or `soap`, whose steps cost a little more, and which needs fewer of them."""

    def __post_init__(self) -> None:
        require_positive(
            self, "epochs", "learning_rate", "batch_seconds", "shards", "encoder_learning_rate"
        )
        require_not_negative(
            self, "weight_decay", "tolerance", "seed", "tuned_layers", "teacher_weight"
        )
        if self.optimizer not in ("adamw", "soap"):
            raise SettingError(f"optimizer is {self.optimizer!r}. Make it adamw or soap.")
