"""Features that are computed once, and then read back from memory or from disk."""

import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.encoder import Encoder
from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Utterance
from childasr.files import write_whole
from childasr.frontend import Frontend
from childasr.model import Model
from childasr.recognizer.file import content_digest
from childasr.sources import source_digest
from childasr.training.data.hearing import hearing_of

FeatureReader = Callable[[Utterance], Float[Tensor, "frame feature"]]


class FeatureStore:
    """Keyed by the audio's content, the front end and its code. With no folder, it is in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._held: dict[str, Tensor] = {}

    def reader(self, frontend: Frontend, device: torch.device | str = "cpu") -> FeatureReader:
        """A function from an utterance to its features under this front end and its hearing.

        They are computed on the device, and handed out on the CPU.
        """
        # The linear maps are cheap, and come last. So models that differ in them share the rest.
        plain = replace(frontend, projection=None, affine=None)
        code = [source_digest(kind.__module__) for kind in (Frontend, AudioFile)]
        shelf = content_digest([plain, *code])[:24]

        def read(utterance: Utterance) -> Tensor:
            audio, hearing = utterance.audio, hearing_of(utterance)
            name = f"{shelf}/{audio.digest()[:32]}-{hearing.digest[:16]}.npy"

            @torch.no_grad()
            def compute() -> Tensor:
                padded, lengths = replace(hearing, affine=None).applied(plain)(
                    [audio.load(frontend.sample_rate).to(device)]
                )
                return padded[0, : int(lengths[0])].cpu()

            features = self.kept(name, compute)
            return (hearing.applied(frontend) if hearing.affine else frontend).mapped(features)

        return read

    def serving(self, model: Model) -> Model:
        """The model, with its encoder's output kept in the folder. It is to be used, not saved."""
        if model.encoder is None or self._folder is None:
            return model
        name, layers, revision = model.encoder.name, model.encoder.layers, model.encoder.revision
        return replace(model, encoder=RememberingEncoder(name, layers, revision, self))

    def kept(self, name: str, compute: Callable[[], Tensor]) -> Tensor:
        """What is stored under the name, or else what `compute` gives, which is then stored."""
        features = self._get(name)
        if features is None:
            self._put(name, features := compute())
        return features

    def _get(self, name: str) -> Tensor | None:
        if self._folder is None:
            return self._held.get(name)
        try:
            return torch.from_numpy(np.load(self._folder / name))
        except (OSError, ValueError, EOFError):
            return None

    def _put(self, name: str, features: Tensor) -> None:
        if self._folder is None:
            self._held[name] = features
        else:
            content = io.BytesIO()
            np.save(content, features.numpy())
            write_whole(self._folder / name, content.getvalue())


@dataclass(frozen=True)
class RememberingEncoder(Encoder):
    """Keeps its output in a store, under a hash of the samples, so that it hears each but once."""

    store: FeatureStore = field(default_factory=FeatureStore)

    def __call__(
        self, waveform: Float[Tensor, " sample"], frames: int
    ) -> Float[Tensor, "frame feature"]:
        shelf = content_digest(
            [self.name, self.revision, self.layers, source_digest(Encoder.__module__)]
        )
        heard = hashlib.sha256(waveform.cpu().numpy().tobytes()).hexdigest()
        name, encode = f"{shelf[:24]}/{heard[:32]}-{frames}.npy", super().__call__
        return self.store.kept(name, lambda: encode(waveform, frames).cpu()).to(waveform.device)
