"""Features that are computed once, and then read back from memory or from disk."""

import hashlib
import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from pathlib import Path
from typing import cast

import numpy as np
import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.encoder import Encoder
from childasr.acoustic.neural.hub import SAMPLE_RATE
from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Utterance
from childasr.files import write_whole
from childasr.frontend import Frontend
from childasr.model import Model
from childasr.recognizer.file import content_digest
from childasr.sources import source_digest

FeatureReader = Callable[[Utterance], Float[Tensor, "frame feature"]]


def frontend_of(utterance: Utterance, frontend: Frontend) -> Frontend:
    """The utterance's own front end, if it has one, under the model's present projection."""
    if utterance.frontend is None:
        return frontend
    return replace(utterance.frontend, projection=frontend.projection)


@torch.no_grad()
def features_of(waveform: Tensor, frontend: Frontend) -> Float[Tensor, "frame feature"]:
    """On the CPU, wherever they are computed."""
    padded, lengths = frontend([waveform])
    return padded[0, : int(lengths[0])].cpu()


class FeatureStore:
    """Keyed by the audio's content, the front end and its code. With no folder, it is in memory."""

    def __init__(self, folder: Path | None = None) -> None:
        self._folder = folder
        self._held: dict[str, Tensor] = {}

    def reader(self, frontend: Frontend, device: torch.device | str = "cpu") -> FeatureReader:
        """A function from an utterance to its features, which are computed on the device."""
        code = [source_digest(kind.__module__) for kind in (Frontend, AudioFile)]
        digest_of = cache(lambda plain: content_digest([plain, *code]))
        shelf = digest_of(replace(frontend, projection=None, affine=None))[:24]

        def read(utterance: Utterance) -> Tensor:
            audio, whole = utterance.audio, frontend_of(utterance, frontend)
            # The linear maps are cheap and come last, so models that differ in them share the rest.
            plain = replace(whole, projection=None, affine=None)
            name = f"{shelf}/{audio.digest()[:32]}-{digest_of(plain)[:16]}.npy"
            return whole.mapped(
                self.kept(
                    name, lambda: features_of(audio.load(plain.sample_rate).to(device), plain)
                )
            )

        return read

    def serving(self, model: Model) -> Model:
        """The model, with its encoder's output kept in the folder. It is to be used, not saved."""
        if (encoder := model.encoder) is None or self._folder is None:
            return model
        return replace(model, encoder=self.caching(encoder))

    def caching(self, encoder: Encoder) -> "CachingEncoder":
        code = source_digest(Encoder.__module__)
        shelf = content_digest([replace(encoder, adapters=()), code])[:24]
        parts = {field.name: getattr(encoder, field.name) for field in fields(Encoder)}
        return CachingEncoder(**parts, source=encoder, store=self, shelf=shelf)

    def padded(self, encoder: Encoder, utterances: Sequence[Utterance]) -> Encoder:
        """The encoder, with its padding as measured on these recordings."""

        def measure() -> Tensor:
            waveforms = [utterance.audio.load(SAMPLE_RATE) for utterance in utterances]
            return cast(Tensor, encoder.with_padding(waveforms).padding)

        audio = content_digest([utterance.audio.digest() for utterance in utterances])[:32]
        name = f"{self.caching(encoder).shelf}/padding-{audio}.npy"
        return replace(encoder, padding=self.kept(name, measure))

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


@dataclass(frozen=True, kw_only=True, eq=False)
class CachingEncoder(Encoder):
    """Keeps another's output in a store, under a hash of the samples."""

    source: Encoder
    store: FeatureStore
    shelf: str

    def __call__(self, waveform: Float[Tensor, " sample"]) -> Float[Tensor, "frame feature"]:
        return self.of_samples(samples_digest(waveform), lambda: waveform).to(waveform.device)

    def of_samples(self, digest: str, load: Callable[[], Tensor]) -> Float[Tensor, "frame feature"]:
        """The samples with this digest are loaded only if their features are not kept."""
        return self.store.kept(f"{self.shelf}/{digest}.npy", lambda: self.source(load()).cpu())


def samples_digest(waveform: Float[Tensor, " sample"]) -> str:
    return hashlib.sha256(waveform.cpu().numpy().tobytes()).hexdigest()[:32]
