"""Features that are computed once, and then read back from memory or from disk."""

import hashlib
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, TypeVar, cast

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.acoustic.neural.hub import SAMPLE_RATE
from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.frontend import Frontend
from childasr.model import Model
from childasr.model.encoder import Encoder
from childasr.recognizer.file import content_digest
from childasr.runtime.batching import of_like_length, samples_together
from childasr.runtime.digests import source_digest
from childasr.runtime.jit import map_threads
from childasr.training.data.shards import Shards

Kept = TypeVar("Kept")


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
        self._shelves: dict[str, Shards] = {}
        self._latest: dict[str, tuple[Any, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process shares the folder, and keeps what it knows of it from job to job."""
        return (_store_in, (self._folder,)) if self._folder else (FeatureStore, ())

    @property
    def scratch(self) -> Path:
        """A folder for temporary files that all processes can see."""
        return self._folder or Path(tempfile.gettempdir())

    def reader(self, frontend: Frontend, device: torch.device | str = "cpu") -> "FeatureReader":
        return FeatureReader(self, frontend, device)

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
        name = f"{self.caching(encoder).shelf}/padding-{audio}"
        return replace(encoder, padding=self.kept(name, measure))

    def kept(self, name: str, compute: Callable[[], Tensor]) -> Tensor:
        """What is stored as SHELF/NAME, or else what `compute` gives, which is then stored."""
        features = self.get(name)
        if features is None:
            self.put(name, features := compute())
        return features

    def latest(self, kind: str, key: Any, make: Callable[[], Kept]) -> Kept:
        """What was last made of this kind, if its key is equal. So one stage hands on its work."""
        if kind not in self._latest or self._latest[kind][0] != key:
            self._latest.pop(kind, None)
            self._latest[kind] = key, make()
        return self._latest[kind][1]

    def get(self, name: str) -> Tensor | None:
        if self._folder is None:
            return self._held.get(name)
        shelf, entry = name.split("/")
        array = self._shards(self._folder, shelf).get(entry)
        return None if array is None else torch.from_numpy(array)

    def put(self, name: str, features: Tensor) -> None:
        if self._folder is None:
            self._held[name] = features
        else:
            shelf, entry = name.split("/")
            self._shards(self._folder, shelf).put(entry, features.numpy())

    def _shards(self, folder: Path, shelf: str) -> Shards:
        if shelf not in self._shelves:
            self._shelves.setdefault(shelf, Shards(folder / shelf))
        return self._shelves[shelf]


@lru_cache(maxsize=2)
def _store_in(folder: Path) -> FeatureStore:
    return FeatureStore(folder)


class FeatureReader:
    """A function from an utterance to its features, which are computed on the device."""

    def __init__(self, store: FeatureStore, frontend: Frontend, device: torch.device | str) -> None:
        code = [source_digest(kind.__module__) for kind in (Frontend, AudioFile)]
        self._store, self._frontend, self._device = store, frontend, device
        self._digest_of = cache(lambda plain: content_digest([plain, *code]))
        self._shelf = self._digest_of(unmapped(frontend))[:24]

    def __call__(self, utterance: Utterance) -> Float[Tensor, "frame feature"]:
        whole = frontend_of(utterance, self._frontend)
        plain = unmapped(whole)

        def compute() -> Tensor:
            return features_of(utterance.audio.load(plain.sample_rate).to(self._device), plain)

        return whole.mapped(self._store.kept(self._name(utterance, plain), compute))

    @torch.no_grad()
    def compute_together(self, utterances: Sequence[Utterance]) -> None:
        """Those that are not yet stored, if the device gains from batches."""
        if not (room := samples_together(self._device)):
            return

        def missing(utterance: Utterance) -> tuple[Frontend, str, Tensor] | None:
            plain = unmapped(frontend_of(utterance, self._frontend))
            with suppress(InputError):  # Whoever reads it is told why.
                if self._store.get(name := self._name(utterance, plain)) is None:
                    return plain, name, utterance.audio.load(plain.sample_rate)
            return None

        by_frontend: dict[Frontend, list[tuple[str, Tensor]]] = {}
        for plain, name, waveform in filter(None, map_threads(missing, utterances)):
            by_frontend.setdefault(plain, []).append((name, waveform))
        for plain, named in by_frontend.items():
            for batch in of_like_length(named, lambda pair: len(pair[1]), room):
                padded, lengths = plain([waveform.to(self._device) for _, waveform in batch])
                for (name, _), rows, count in zip(
                    batch, padded.cpu(), lengths.tolist(), strict=True
                ):
                    self._store.put(name, rows[:count].clone())

    def _name(self, utterance: Utterance, plain: Frontend) -> str:
        return f"{self._shelf}/{utterance.audio.digest()[:32]}-{self._digest_of(plain)[:16]}"


@lru_cache(maxsize=64)
def unmapped(frontend: Frontend) -> Frontend:
    """The linear maps are cheap and come last, so models that differ in them share the rest."""
    return replace(frontend, projection=None, affine=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class CachingEncoder(Encoder):
    """Keeps another's output in a store, under a hash of the samples."""

    source: Encoder
    store: FeatureStore
    shelf: str

    def batch(
        self, waveforms: Sequence[Float[Tensor, " sample"]]
    ) -> list[Float[Tensor, "frame feature"]]:
        kept = self.of_samples([*map(samples_digest, waveforms)], waveforms.__getitem__)
        return [rows.to(waveform.device) for rows, waveform in zip(kept, waveforms, strict=True)]

    def of_samples(
        self, digests: Sequence[str], load: Callable[[int], Tensor]
    ) -> list[Float[Tensor, "frame feature"]]:
        """Samples are loaded, by their digest's number, only if their features are not kept."""
        names = [f"{self.shelf}/{digest}" for digest in digests]
        features = {
            n: rows for n, rows in enumerate(map(self.store.get, names)) if rows is not None
        }
        missing = {n: load(n) for n in range(len(names)) if n not in features}
        room = max((samples_together(waveform.device) for waveform in missing.values()), default=0)
        for batch in of_like_length(missing, lambda n: len(missing[n]), room):
            for n, rows in zip(batch, self.source.batch([missing[n] for n in batch]), strict=True):
                self.store.put(names[n], features.setdefault(n, rows.cpu()))
        return [features[n] for n in range(len(names))]


def samples_digest(waveform: Float[Tensor, " sample"]) -> str:
    return hashlib.sha256(waveform.cpu().numpy().tobytes()).hexdigest()[:32]
