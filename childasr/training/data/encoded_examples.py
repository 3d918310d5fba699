"""Training examples whose frames are cached: a frozen encoder's, or a fixed front end's."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import torch
from torch import Tensor

from childasr.frontend import Frontend
from childasr.model import Model
from childasr.nn.dataset import Example, SpeechDataset
from childasr.recognizer.file import content_digest
from childasr.sources import source_digest
from childasr.training.data.feature_store import FeatureStore, features_of, samples_digest


class EncodedExamples:
    """What the transforms did is stored too, since they take longer than a small head's epoch."""

    def __init__(self, dataset: SpeechDataset, model: Model, store: FeatureStore) -> None:
        self._dataset, self._model, self._store = dataset, model, store
        self._encoder = store.caching(model.encoder) if model.encoder else None
        code = source_digest(Frontend.__module__)
        maker = self._encoder.shelf if self._encoder else [model.frontend, code]
        # A transform may draw on any utterance of the dataset, and on its aligner.
        speech = [
            [u.audio.digest(), u.speaker, u.words, u.pronunciations, u.is_child]
            for u in dataset.utterances
        ]
        transforms = [[repr(t), source_digest(type(t).__module__)] for t in dataset.transforms]
        self._shelf = content_digest([maker, speech, transforms, dataset.aligner])[:24]

    def example(self, index: int, seed: Sequence[int], device: torch.device) -> Example:
        """With frames in the place of its waveform."""
        transformed = cache(lambda: self._dataset.example(index, seed))

        def described() -> Tensor:
            example = transformed()
            samples = samples_digest(example.waveform)
            facts = samples, example.words, example.pronunciations, example.start, example.speed
            return torch.frombuffer(bytearray(json.dumps(facts).encode()), dtype=torch.uint8)

        name = f"{self._shelf}/{'-'.join(map(str, [*seed, index]))}.npy"
        facts = json.loads(self._store.kept(name, described).numpy().tobytes())
        samples, words, phones, start, speed = facts
        frames = self._frames(samples, lambda: transformed().waveform.to(device))
        pronunciations = phones and tuple(given and tuple(given) for given in phones)
        utterance = self._dataset.utterances[index]
        example = Example(frames, 0, tuple(words), utterance, pronunciations, start, speed)
        return with_frames(example, frames, self._model)

    def _frames(self, digest: str, load: Callable[[], Tensor]) -> Tensor:
        if self._encoder:
            return self._encoder.of_samples(digest, load)
        name, frontend = f"{self._shelf}/{digest}.npy", self._model.frontend
        return self._store.kept(name, lambda: features_of(load(), frontend).half()).float()


def with_frames(example: Example, frames: Tensor, model: Model) -> Example:
    rate = round(1 / model.frontend.frame_period)
    return replace(example, waveform=frames.cpu(), sample_rate=rate)
