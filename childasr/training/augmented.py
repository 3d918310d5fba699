"""The stage that runs another, for Gaussians or for a network, on transformed speech."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.nn.dataset import Transform
from childasr.recognizer import Recognizer
from childasr.training.stage import Stage, Variation, Workspace, require_positive


@dataclass(frozen=True)
class Augmented:
    """Run `stage` on speech that has been through `transforms`, which draw anew in every epoch."""

    stage: Stage
    transforms: tuple[Transform, ...]
    copies: int = 1
    """Each utterance comes so many times in an epoch, each time with its own draws."""
    versions: int | None = None
    """The epochs take turns with so many draws. Their features are then computed once, unless a
    network learns a warp or tunes its encoder."""
    seed: int = 0
    child_copies: int = 1
    """A child's utterance comes so many times as often as another's."""

    def __post_init__(self) -> None:
        require_positive(
            self, "copies", "child_copies", *["versions"] * (self.versions is not None)
        )
        if not self.transforms or self.seed < 0:
            raise SettingError("Give at least one transform, and a seed of 0 or more.")

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        if workspace.variation.transforms:
            raise SettingError("Augmented lies within another. Give all the transforms to one.")
        aligner = recognizer.model if recognizer.model.is_trained else None
        variation = Variation(tuple(self.transforms), self.versions, self.seed, aligner)
        children = [utterance for utterance in utterances if utterance.is_child]
        speech = [*utterances, *children * (self.child_copies - 1)] * self.copies
        return self.stage(recognizer, speech, replace(workspace, variation=variation))
