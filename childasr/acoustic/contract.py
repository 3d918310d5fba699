"""What every emission is: a module from padded features to a score for each HMM state."""

from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.errors import SettingError


class Emission(nn.Module):
    """`forward(features, lengths) -> (log_emissions, lengths)`."""

    size: int
    """The number of features in a frame."""
    stride: int = 1
    """It scores one frame for so many frames of features."""
    occupancy: Float[Tensor, " state"]
    """The number of training frames in each state, from which the states' priors follow."""

    @property
    def states(self) -> int:
        return len(self.occupancy)

    def check_size(self, features: Float[Tensor, "*any feature"]) -> None:
        if features.shape[-1] != self.size:
            raise SettingError(
                f"The emission takes {self.size} features a frame, and was given "
                f"{features.shape[-1]}. Give it the output of the model's front end or encoder."
            )


class Framewise(Emission):
    """An emission that scores each frame by itself, and so can score a few of its states alone."""

    def forward(
        self, features: Float[Tensor, "batch frame feature"], lengths: Int[Tensor, " batch"]
    ) -> tuple[Float[Tensor, "batch frame state"], Int[Tensor, " batch"]]:
        return self.score_states(features), lengths

    def score_states(
        self,
        features: Float[Tensor, "batch frame feature"],
        states: Int[Tensor, "batch used"] | None = None,
    ) -> Float[Tensor, "batch frame used"]:
        """The log-likelihoods of each utterance's list of states, or of all states."""
        raise NotImplementedError
