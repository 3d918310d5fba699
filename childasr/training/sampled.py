"""The stage that runs another on a part of the speech."""

from dataclasses import dataclass

from pydantic import PositiveInt

from childasr.recognizer import Recognizer
from childasr.training.stage import Speech, Stage, Workspace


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
