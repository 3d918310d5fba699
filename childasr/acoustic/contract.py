"""What every emission is: a module from padded features to a log-emission for each HMM state."""

from typing import TypeAlias

from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.errors import SettingError

Lengths: TypeAlias = Int[Tensor, " batch"]
Scores: TypeAlias = Float[Tensor, "batch frame state"]


class Emission(nn.Module):
    """`forward(features, lengths) -> (log_emissions, lengths)`, in two steps.

    `in_context` does all the work that needs a frame's neighbours. Its output may be cut anywhere
    and scored piece by piece, since all states' scores for an hour would not fit in memory.
    """

    size: int
    """The number of features in a frame."""
    stride: int = 1
    """It scores one frame for so many frames of features."""
    occupancy: Float[Tensor, " state"]
    """The number of training frames in each state, from which the states' priors follow."""

    @property
    def states(self) -> int:
        return len(self.occupancy)

    def forward(
        self, features: Float[Tensor, "batch frame*stride feature"], lengths: Lengths
    ) -> tuple[Scores, Lengths]:
        frames, lengths = self.in_context(features, lengths)
        return self.score_states(frames), lengths

    def in_context(
        self, features: Float[Tensor, "batch frame*stride feature"], lengths: Lengths
    ) -> tuple[Float[Tensor, "batch frame value"], Lengths]:
        """Frames that can each be scored alone, and how many of them each utterance has."""
        raise NotImplementedError

    def score_states(
        self,
        frames: Float[Tensor, "batch frame value"],
        states: Int[Tensor, "batch used"] | None = None,
        /,
    ) -> Float[Tensor, "batch frame used"]:
        """The log-emissions of each utterance's list of states, or of all states."""
        raise NotImplementedError

    def check_size(self, features: Float[Tensor, "*any feature"]) -> None:
        if features.shape[-1] != self.size:
            raise SettingError(
                f"The emission takes {self.size} features a frame, and was given "
                f"{features.shape[-1]}. Give it the output of the model's front end or encoder."
            )


class Framewise(Emission):
    """An emission that needs no context, as Gaussians do not."""

    def in_context(self, features: Tensor, lengths: Lengths) -> tuple[Tensor, Lengths]:
        return features, lengths
