"""Maximum likelihood linear regression: means move together, so unseen ones move too."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from childasr.acoustic.gaussian.linear_transforms import transformed_means
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.corpus.utterance import Utterance
from childasr.hmm.transitions import Transitions
from childasr.recognizer import Recognizer
from childasr.training.data.batches import Batches
from childasr.training.gaussian.expectation import reestimate
from childasr.training.stage import Workspace, adaptable


@dataclass(frozen=True)
class Mllr:
    """An affine map of the means for each regression class that the speech can feed."""

    classes: PositiveInt = 32
    least_frames: PositiveFloat = 1500.0
    prior_frames: PositiveFloat = 500.0
    """Holds each class near the map of the class that it was split from."""
    iterations: PositiveInt = 3

    def __call__(
        self, recognizer: Recognizer, utterances: Sequence[Utterance], workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model.to("cpu")
        maximise = partial(self._maximise, adaptable(model.to("cpu")))
        batches = Batches(model, utterances, workspace)
        reestimate(model, maximise, batches, workspace, self.iterations)
        return replace(recognizer, model=model)

    def _maximise(
        self,
        original: GaussianMixtures,
        emission: GaussianMixtures,
        transitions: Transitions,
        sums: dict[str, Tensor],
    ) -> None:
        original = original.to(emission.means.device)
        limits = self.classes, self.least_frames, self.prior_frames
        emission.means.copy_(transformed_means(original, sums["emission"], *limits))
