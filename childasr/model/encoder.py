"""A pretrained encoder from Hugging Face as the first layers of a network, frozen or fine-tuned."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Self

import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from childasr.acoustic.neural import hub
from childasr.acoustic.neural.hub import SAMPLE_RATE
from childasr.acoustic.neural.network import Weights, stored_weights
from childasr.acoustic.neural.packed import pack_linear_layers
from childasr.errors import SettingError
from childasr.frontend import Frontend
from childasr.model.pretrained import Whisper, layer_count, load_pretrained
from childasr.runtime.batching import padded, unpadded
from childasr.runtime.precision import full_precision, has_bfloat16, mixed_precision
from childasr.whisper.adapters import is_factor, merge
from childasr.whisper.gate import Gate

# In seconds: the most that is encoded at once, and how much of that at each cut is only context.
_WINDOW, _PADDED_WINDOW, _MARGIN = 20, 30, 2
# The lengths in seconds, in turn, of the excerpts on which padding is measured.
_EXCERPTS = (0.5, 2.0, 1.0, 4.0)
# The loudest tenth of a second is brought to this amplitude, so that gain changes nothing.
_LEVEL = 0.15

_loading = Lock()


@dataclass(frozen=True)
class Encoder:
    """An encoder as a model holds it. The pretrained weights are fetched at first use."""

    name: str
    """On the hub, or a folder."""
    layers: tuple[int, ...] = ()
    """Those whose outputs are the features, counted from 1. Later ones are not run. With none,
    `pinned` chooses the last, and the one at three quarters of the depth."""
    revision: str | None = None
    """A commit on the hub, or the hash of a folder's weights. None is the newest."""
    tuned: Weights = ()
    """The weights that fine-tuning has changed, or the factors of low-rank changes to them."""
    padding: Tensor | None = None
    """Stands in for the silence that Whisper expects after a recording."""
    adapters: Weights = ()
    """What fine-tuning has added to Whisper's decoder. They do not change the features."""
    gate: Gate | None = None
    """Tells the speech that those adapters suit. Without one, they suit all."""

    def __post_init__(self) -> None:
        if min(self.layers, default=1) < 1:
            raise SettingError(f"layers is {list(self.layers)}. Count them from 1.")

    @property
    def _published(self) -> tuple[str, tuple[int, ...], str | None]:
        return self.name, self.layers, self.revision

    @property
    def _trained(self) -> dict[str, Tensor]:
        tensors = dict(self.tuned + self.adapters)
        if self.padding is not None:
            tensors["padding"] = self.padding
        if self.gate:
            tensors["gate"] = self.gate.weights
            tensors |= {f"gate.{name}": factor for name, factor in self.gate.native_adapters}
        return tensors

    def __hash__(self) -> int:
        return hash(self._published)

    def __eq__(self, other: object) -> bool:
        """By content, so that a model file which is opened again finds its encoder loaded."""
        if not isinstance(other, Encoder) or self._published != other._published:
            return False
        ours, theirs = self._trained, other._trained
        return ours.keys() == theirs.keys() and all(
            tensor is theirs[key] or tensor.equal(theirs[key]) for key, tensor in ours.items()
        )

    def pinned(self) -> Self:
        """This encoder as it is today, whatever becomes of its name."""
        name = str(Path(self.name).resolve()) if Path(self.name).is_dir() else self.name
        revision, layers = hub.pinned_revision(name, self.revision), self.layers
        if not layers:
            with hub.explained(name):
                last = layer_count(hub.Checkpoint.of(name, revision))
            layers = tuple(sorted({3 * last // 4 or last, last}))
        return replace(self, name=name, revision=revision, layers=layers)

    def with_padding(self, waveforms: Sequence[Float[Tensor, " sample"]]) -> Self:
        """With Whisper's padding, as measured after an excerpt of each recording."""
        pretrained, excerpts = self.shared().pretrained, []
        if not isinstance(pretrained, Whisper):
            raise SettingError(f"{self.name}: is not Whisper. Make padded_recordings 0.")
        for waveform, seconds in zip(waveforms, itertools.cycle(_EXCERPTS)):
            samples = round(seconds * SAMPLE_RATE)
            excerpts.append(_levelled(waveform[max(len(waveform) - samples, 0) // 2 :][:samples]))
        return replace(self, padding=pretrained.network.measure_padding(excerpts).half())

    def shared(self, device: torch.device | str = "cpu") -> "PretrainedEncoder":
        """The module, of which all threads share one copy. It must not be changed."""
        with _loading:
            return _shared(self, torch.device(device))

    def __call__(self, waveform: Float[Tensor, " sample"]) -> Float[Tensor, "frame feature"]:
        """One recording's features, in half precision."""
        return self.batch([waveform])[0]

    @torch.no_grad()
    @full_precision
    def batch(
        self, waveforms: Sequence[Float[Tensor, " sample"]]
    ) -> list[Float[Tensor, "frame feature"]]:
        """Of recordings on one device, in its own precision whatever the caller's."""
        if not waveforms:
            return []
        with mixed_precision(device := waveforms[0].device):
            return [features.half() for features in self.shared(device)._encoded(waveforms)]


class PretrainedEncoder(nn.Module):
    """Whisper, wav2vec 2.0, HuBERT or WavLM in the place of `Features`.

    The features are the outputs of `layers`, counted from 1, each standardised. The last
    `tuned_layers` layers that run take gradients, and the rest is frozen.
    """

    def __init__(
        self,
        name: str,
        layers: Sequence[int] = (),
        tuned_layers: int = 0,
        revision: str | None = None,
    ) -> None:
        """`name` is on the hub, or a folder. `revision` is a commit; the newest by default."""
        super().__init__()
        self._source = Encoder(name, tuple(layers), revision).pinned()
        layers = self._source.layers
        if not 0 <= tuned_layers <= max(layers):
            raise SettingError(f"tuned_layers is {tuned_layers}. Make it from 0 to {max(layers)}.")
        self.pretrained = load_pretrained(self._source.name, self._source.revision, max(layers))
        self.pretrained.layers[max(layers) - tuned_layers :].requires_grad_(True)
        self.size = len(layers) * self.pretrained.width
        self.frontend = Frontend(frame_period=self.pretrained.hop / SAMPLE_RATE)
        """It keeps time, and tells silence."""

    @classmethod
    def of(cls, encoder: Encoder, tuned_layers: int = 0) -> Self:
        module = cls(encoder.name, encoder.layers, tuned_layers, encoder.revision)
        name, layers, revision = module._source._published
        module._source = replace(encoder, name=name, layers=layers, revision=revision)
        if encoder.padding is not None:
            module.pretrained.padding = encoder.padding.float()
        whole = {name: weight for name, weight in encoder.tuned if not is_factor(name)}
        if module.pretrained.load_state_dict(whole, strict=False).unexpected_keys:
            raise SettingError(f"{encoder.name}: lacks the layers that were fine-tuned. Check it.")
        merge(tuple(pair for pair in encoder.tuned if is_factor(pair[0])), module.pretrained)
        return module

    def to_encoder(self) -> Encoder:
        """With a copy of each weight that differs from the pretrained one."""
        source = self._source
        pretrained = load_pretrained(source.name, source.revision, max(source.layers)).state_dict()
        now = {name: tensor.cpu() for name, tensor in self.pretrained.state_dict().items()}
        changed = {name: now[name].clone() for name in now if not now[name].equal(pretrained[name])}
        return replace(source, tuned=stored_weights(changed))

    def forward(
        self, waveforms: Float[Tensor, "batch sample"], lengths: Int[Tensor, " batch"]
    ) -> tuple[Float[Tensor, "batch frame feature"], Int[Tensor, " batch"]]:
        """Padding changes nothing."""
        return padded(self._encoded(unpadded(waveforms, lengths)))

    def encode(self, waveform: Float[Tensor, " sample"]) -> Float[Tensor, "frame feature"]:
        """One recording's features."""
        return self._encoded([waveform])[0]

    def _encoded(
        self, waveforms: Sequence[Float[Tensor, " sample"]]
    ) -> list[Float[Tensor, "frame feature"]]:
        """The recordings' first windows make a batch, then their second ones, and so on."""
        blocks = [[waveform.new_zeros(0, self.size)] for waveform in waveforms]
        for turn in itertools.zip_longest(*map(self._windows, waveforms)):
            present = [pair for pair in zip(blocks, turn, strict=True) if pair[1]]
            outputs = self.pretrained([samples for _, (samples, _) in present], self._source.layers)
            for (block, (_, rows)), hidden in zip(present, outputs, strict=True):
                hidden = hidden.float()[rows.clamp(max=len(hidden) - 1)]
                block.append(nn.functional.layer_norm(hidden, hidden.shape[2:]).flatten(1).float())
        # Rounded as cached features are, so that training and recognition see the same numbers.
        return [rows + (rows.half().float() - rows).detach() for rows in map(torch.cat, blocks)]

    def _windows(self, waveform: Float[Tensor, " sample"]) -> Iterator[tuple[Tensor, Tensor]]:
        """The samples of each, and those of its frames that are more than context."""
        frames, waveform = self.frontend.frame_count(len(waveform)), _levelled(waveform).detach()
        hop = self.pretrained.hop
        longest = _WINDOW if self._source.padding is None else _PADDED_WINDOW
        margin, window = (SAMPLE_RATE * seconds // hop for seconds in (_MARGIN, longest))
        step = frames if frames <= window else window - 2 * margin
        for first in range(0, frames, max(step, 1)):
            start, count = max(first - margin, 0), min(step, frames - first)
            rows = torch.arange(count, device=waveform.device) + first - start
            yield waveform[start * hop : (first + step + margin) * hop], rows


@lru_cache(maxsize=2)
def _shared(encoder: Encoder, device: torch.device) -> PretrainedEncoder:
    module = PretrainedEncoder.of(encoder).to(device)
    if isinstance(module.pretrained, Whisper) and not has_bfloat16(device):
        pack_linear_layers(module)
    return module


def _levelled(waveform: Float[Tensor, " sample"]) -> Float[Tensor, " sample"]:
    block = SAMPLE_RATE // 10
    waveform = waveform - waveform.mean()
    waveform = torch.nn.functional.pad(waveform, (0, max(block - len(waveform), 0)))
    peak = math.sqrt(waveform.unfold(0, block, block // 2).square().mean(dim=1).max())
    return waveform * (_LEVEL / peak) if peak else waveform
