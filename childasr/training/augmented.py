"""The stage that runs another, for Gaussians or for a network, on transformed speech."""

from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field, NonNegativeInt, PositiveInt

from childasr.errors import SettingError
from childasr.nn.dataset import Transform
from childasr.recognizer import Recognizer
from childasr.recognizer.loading import load
from childasr.training.stage import Speech, Stage, Variation, Workspace


@dataclass(frozen=True)
class Augmented:
    """Run `stage` on speech that has been through `transforms`, which draw anew in every epoch."""

    stage: Stage
    transforms: Annotated[tuple[Transform, ...], Field(min_length=1)]
    copies: PositiveInt = 1
    versions: PositiveInt | None = None
    """The epochs take turns with so many draws. Their features are then computed once, unless a
    network learns a warp or tunes its encoder."""
    seed: NonNegativeInt = 0
    child_copies: PositiveInt = 1
    aligner: str | None = None
    """The name or file of the model that times the words. By default, the one in training."""

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        if workspace.variation.transforms:
            raise SettingError("Augmented lies within another. Give all the transforms to one.")
        aligner = recognizer.model if recognizer.model.is_trained else None
        aligner = load(self.aligner).model if self.aligner else aligner
        variation = Variation(tuple(self.transforms), self.versions, self.seed, aligner)
        children = [utterance for utterance in utterances if utterance.is_child]
        speech = [*utterances, *children * (self.child_copies - 1)] * self.copies
        return self.stage(recognizer, speech, replace(workspace, variation=variation))
