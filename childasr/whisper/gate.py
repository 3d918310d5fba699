"""Whether the decoder's adapters suit a recording.

Adapters that were trained on learners' reading help on such speech, and harm a native's talk, which
the published Whisper knows better. A logistic regression on the encoder's output tells them apart.
"""

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.states.tying import PAUSE, Tying

Scores = Float[Tensor, "frame state"]
Gate = Float[Tensor, " feature+1"]
"""The regression's weights, and then its bias."""


def pooled(features: Float[Tensor, "frame feature"], scores: Scores, tying: Tying) -> Gate | None:
    """The regression's input: the mean of the frames that hold speech, if any do, and a 1."""
    is_spoken = tying.state_phones[scores.argmax(dim=1).cpu()] != PAUSE
    if not len(spoken := features[: len(scores)][is_spoken]):
        return None
    return torch.nn.functional.pad(spoken.float().mean(dim=0).cpu(), (0, 1), value=1.0)


def familiarity(
    gate: Gate | None, features: Float[Tensor, "frame feature"], scores: Scores, tying: Tying
) -> float:
    """The probability that the adapters suit the recording. With nothing to go by, they do."""
    if gate is None or (inputs := pooled(features, scores, tying)) is None:
        return 1.0
    return float((inputs @ gate).sigmoid())
