"""Which adapters of Whisper's decoder suit a recording.

Adapters that were trained on learners' reading help on such speech, and harm a native's talk, which
the published Whisper knows better. A logistic regression on the encoder's output tells them apart.
"""

from dataclasses import dataclass

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.network import Weights
from childasr.acoustic.states.tying import PAUSE, Tying

Features = Float[Tensor, "frame feature"]
Scores = Float[Tensor, "frame state"]


@dataclass(frozen=True, eq=False)
class Gate:
    weights: Float[Tensor, " feature+1"]
    """The regression's, and then its bias."""
    native_adapters: Weights = ()
    """For the speech that it turns away. With none, that gets the published decoder."""

    def familiarity(self, features: Features, scores: Scores, tying: Tying) -> float:
        """The probability that the encoder's adapters suit the recording, or 1 with no speech."""
        inputs = pooled(features, scores, tying)
        return 1.0 if inputs is None else float((inputs @ self.weights).sigmoid())


def pooled(features: Features, scores: Scores, tying: Tying) -> Float[Tensor, " feature+1"] | None:
    """The regression's input: the mean of the frames that hold speech, if any do, and a 1."""
    is_spoken = tying.state_phones[scores.argmax(dim=1).cpu()] != PAUSE
    if not len(spoken := features[: len(scores)][is_spoken]):
        return None
    return torch.nn.functional.pad(spoken.float().mean(dim=0).cpu(), (0, 1), value=1.0)
