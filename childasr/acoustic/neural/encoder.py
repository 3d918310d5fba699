"""A frozen encoder from Hugging Face, whose layers take the place of the filterbank."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.hub import SAMPLE_RATE, Loaded, current_revision, load
from childasr.errors import SettingError

# In seconds: the most that is encoded at once, and how much of that at each cut is only context.
_WINDOW, _MARGIN = 20, 2
# The loudest tenth of a second is brought to this amplitude, so that gain changes nothing.
_LEVEL = 0.15


@dataclass(frozen=True)
class Encoder:
    """Names an encoder. Its weights are fetched at first use, and are in no model file."""

    name: str
    """On the hub, or a folder."""
    layers: tuple[int, ...]
    """Those whose outputs are the features, counted from 1. Later ones are not run."""
    revision: str | None = None
    """A commit on the hub, or the hash of a folder's weights. None is the newest."""

    def __post_init__(self) -> None:
        if not self.layers or min(self.layers) < 1:
            raise SettingError(f"layers is {list(self.layers)}. Give some, counted from 1.")

    def pinned(self) -> Self:
        """This encoder as it is today, whatever becomes of its name."""
        name = str(Path(self.name).resolve()) if Path(self.name).is_dir() else self.name
        return replace(self, name=name, revision=self.revision or current_revision(name))

    @property
    def size(self) -> int:
        """The number of features in a frame."""
        return len(self.layers) * self._loaded().width

    @property
    def frame_period(self) -> float:
        return self._loaded().hop / SAMPLE_RATE

    @torch.no_grad()
    def __call__(
        self, waveform: Float[Tensor, " sample"], frames: int
    ) -> Float[Tensor, "frame feature"]:
        """Exactly so many frames, in half precision. Each layer of each frame is standardised."""
        loaded, waveform = self._loaded(waveform.device), _levelled(waveform)
        margin, window = (SAMPLE_RATE * seconds // loaded.hop for seconds in (_MARGIN, _WINDOW))
        step, blocks = frames if frames <= window else window - 2 * margin, []
        for first in range(0, frames, max(step, 1)):
            start, count = max(first - margin, 0), min(step, frames - first)
            own = waveform[start * loaded.hop : (first + step + margin) * loaded.hop]
            hidden = torch.stack(loaded.run(own, self.layers), dim=1).float()
            rows = (torch.arange(count, device=own.device) + first - start).clamp(
                max=len(hidden) - 1
            )
            blocks.append(torch.nn.functional.layer_norm(hidden[rows], [loaded.width]).flatten(1))
        none = waveform.new_zeros(0, len(self.layers) * loaded.width)
        return torch.cat([none, *blocks]).half()

    def _loaded(self, device: torch.device | str = "cpu") -> Loaded:
        return load(self.name, self.revision, max(self.layers), torch.device(device))


def _levelled(waveform: Float[Tensor, " sample"]) -> Float[Tensor, " sample"]:
    block = SAMPLE_RATE // 10
    waveform = waveform - waveform.mean()
    waveform = torch.nn.functional.pad(waveform, (0, max(block - len(waveform), 0)))
    peak = math.sqrt(waveform.unfold(0, block, block // 2).square().mean(dim=1).max())
    return waveform * (_LEVEL / peak) if peak else waveform
