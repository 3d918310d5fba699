"""Features from a front end or a frozen encoder, kept in the store under a hash of the samples."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import TypeAlias

import torch
from jaxtyping import Float
from torch import Tensor

from childasr.audio.sources import AudioFile
from childasr.corpus.utterance import Speech, Utterance
from childasr.errors import InputError
from childasr.frontend import Frontend
from childasr.model import Model
from childasr.model.encoder import Encoder
from childasr.model.scorer import Waveform
from childasr.recognizer.file import content_digest
from childasr.runtime.batching import of_like_length, samples_together
from childasr.runtime.digests import source_digest
from childasr.runtime.jit import map_threads
from childasr.training.data.feature_store import FeatureStore

Extractor: TypeAlias = Frontend | Encoder
Device: TypeAlias = torch.device | str
Rows: TypeAlias = Float[Tensor, "frame feature"]
_UTTERANCES_FOR_MEAN = 200


def frontend_of(utterance: Utterance, frontend: Frontend) -> Frontend:
    """The utterance's own front end, if it has one, under the model's present projection."""
    if utterance.frontend is None:
        return frontend
    return replace(utterance.frontend, projection=frontend.projection)


def extract(
    extractors: Sequence[Extractor], waveforms: Sequence[Waveform], device: Device = "cpu"
) -> list[Rows]:
    """Each waveform's features, on the CPU. Any other device computes them in batches."""

    @torch.no_grad()
    def together(batch: list[int]) -> dict[int, Rows]:
        extractor, samples = extractors[batch[0]], [waveforms[n].to(device) for n in batch]
        if isinstance(extractor, Encoder):
            return {n: rows.cpu() for n, rows in zip(batch, extractor.batch(samples), strict=True)}
        padded, lengths = extractor(samples)
        members = zip(batch, padded.cpu(), lengths.tolist(), strict=True)
        return {n: rows[:count].clone() for n, rows, count in members}

    alike, batches, room = defaultdict(list), [], samples_together(device)
    for number, extractor in enumerate(extractors):
        alike[extractor].append(number)
    for numbers in alike.values():
        batches += of_like_length(numbers, lambda n: len(waveforms[n]), room)
    done = map(together, batches) if room else map_threads(together, batches)
    features = {number: rows for batch in done for number, rows in batch.items()}
    return [features[number] for number in range(len(waveforms))]


def samples_digest(waveform: Waveform) -> str:
    return hashlib.sha256(waveform.cpu().numpy().tobytes()).hexdigest()[:32]


def samples_of(store: FeatureStore, utterance: Utterance, rate: int) -> tuple[int, str]:
    """The number of its samples, and their digest, for which it is decoded only once."""

    def measure() -> tuple[int, str]:
        return len(waveform := utterance.audio.load(rate)), samples_digest(waveform)

    shelf = f"samples-{rate}-{source_digest(AudioFile.__module__)[:16]}"
    return tuple(store.kept_json(f"{shelf}/{utterance.audio.digest()[:32]}", measure))


class StoredFeatures:
    """An extractor's features, which are computed only if the store lacks them."""

    def __init__(self, store: FeatureStore, extractor: Extractor, half: bool = False) -> None:
        """With `half`, a front end's are rounded to half precision, as an encoder's always are."""
        self._store, self._extractor = store, extractor
        self._half = half and isinstance(extractor, Frontend)
        code = source_digest(type(extractor).__module__)
        # Adapters change only Whisper's decoder.
        plain = replace(extractor, adapters=()) if isinstance(extractor, Encoder) else extractor
        self.shelf = content_digest([_unmapped(plain), self._half, code])[:24]

    def of_utterances(self, utterances: Speech, rate: int, device: Device = "cpu") -> list[Rows]:
        digests = map_threads(lambda u: samples_of(self._store, u, rate)[1], utterances)
        return self.of_samples(
            digests, lambda n: utterances[n].audio.load(rate), device, utterances
        )

    def of_samples(
        self,
        digests: Sequence[str],
        load: Callable[[int], Waveform],
        device: Device,
        utterances: Speech = (),
    ) -> list[Rows]:
        """`load` is given a digest's number. The `utterances` may have front ends of their own."""
        wholes, keys, unmapped = [self._extractor] * len(digests), list(digests), cache(_unmapped)
        digest_of = cache(content_digest)
        for number, utterance in enumerate(utterances):
            if utterance.frontend and isinstance(self._extractor, Frontend):
                wholes[number] = frontend_of(utterance, self._extractor)
                keys[number] += f"-{digest_of(unmapped(wholes[number]))[:16]}"

        def compute(missing: list[int]) -> list[Rows]:
            extractors = [unmapped(wholes[n]) for n in missing]
            features = extract(extractors, map_threads(load, missing), device)
            return [rows.half() if self._half else rows for rows in features]

        names = [f"{self.shelf}/{key}" for key in keys]
        stored = self._store.kept_each(names, compute, optional=True)
        pairs = zip(wholes, stored, strict=True)
        return [w.mapped(rows.float()) if isinstance(w, Frontend) else rows for w, rows in pairs]


def _unmapped(extractor: Extractor) -> Extractor:
    """The linear maps are cheap and come last, so models that differ in them share the rest."""
    if isinstance(extractor, Encoder):
        return extractor
    return replace(extractor, projection=None, affine=None)


@dataclass(frozen=True, kw_only=True, eq=False)
class _StoredEncoder(Encoder):
    stored: StoredFeatures

    def batch(self, waveforms: Sequence[Waveform]) -> list[Rows]:
        digests = [*map(samples_digest, waveforms)]
        device = waveforms[0].device if waveforms else "cpu"
        features = self.stored.of_samples(digests, waveforms.__getitem__, device)
        return [rows.to(device) for rows in features]


def serving(store: FeatureStore, model: Model) -> Model:
    """The model, with its encoder's output kept on disk. It is to be used, and not saved."""
    if (encoder := model.encoder) is None or store.folder is None:
        return model
    parts = {field.name: getattr(encoder, field.name) for field in fields(Encoder)}
    stored = StoredFeatures(store, Encoder(**parts))
    return replace(model, encoder=_StoredEncoder(**parts, stored=stored))


@torch.no_grad()
def with_prior_mean(frontend: Frontend, utterances: Speech) -> Frontend:
    """Measure the average spectrum of speech, from which the front end's mean starts. One that
    wants no prior mean, or has one, is returned as it is."""
    if not frontend.prior_seconds or frontend.prior_mean:
        return frontend
    sums, total, whole = torch.zeros(frontend.filters), 0.0, replace(frontend, memory=None)
    for utterance in utterances[:: len(utterances) // _UTTERANCES_FOR_MEAN + 1]:
        # The stage names the recordings that cannot be read.
        with suppress(InputError):
            spectra = whole.spectra([utterance.audio.load(frontend.sample_rate)])
            # As the front end itself weighs the frames.
            weights = spectra.power[0].mean(dim=1).sqrt() if frontend.memory else spectra.speech[0]
            sums += weights @ whole.log_energies(spectra.power[0])
            total += float(weights.sum())
    mean = (sums / max(total, 1)).tolist()
    return replace(frontend, prior_mean=tuple(round(value, 3) for value in mean))
