"""A stored stand-in for the silence with which Whisper fills every recording to 30 seconds.

Whisper needs that padding: without it the encoder's output drifts, and the decoder repeats itself.
But the padding's frames hardly depend on the speech. So they are averaged once over a few
recordings, and then only attended to. Every `STRIDE`-th is kept, and counts for that many.
"""

import math
from collections.abc import Sequence

import torch
from jaxtyping import Float
from torch import Tensor

STRIDE = 12
REAL_FRAMES = 15
"""So many frames of silence are still computed, since they are close enough to hear the speech."""

Padding = Float[Tensor, "layer+1 slot width"]
"""What each layer's attention is given, and lastly the encoder's output."""


def average_padding(
    padded: Sequence[Float[Tensor, "layer+1 frame width"]], spoken_frames: Sequence[int]
) -> Padding:
    """Each slot is the mean over the recordings that had ended by then, or else over all."""
    slots = torch.stack([states[:, ::STRIDE].cpu() for states in padded])
    ended = STRIDE * torch.arange(slots.shape[2]) >= torch.tensor(spoken_frames)[:, None]
    weights = (ended | ~ended.any(dim=0)).float()
    return torch.einsum("rlsw,rs->lsw", slots, weights / weights.sum(dim=0))


def slots_after(frames: int, slots: int, like: Tensor) -> tuple[int, Float[Tensor, "1 place"]]:
    """The first slot that follows so many frames, and the log of what each place counts for."""
    first = min(math.ceil(frames / STRIDE), slots)
    log_counts = like.new_zeros(1, frames + slots - first)
    log_counts[:, frames:] = math.log(STRIDE)
    return first, log_counts
