"""Training examples whose frames are cached: a frozen encoder's, or a fixed front end's."""

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import torch
from torch import Tensor

from childasr.frontend import Frontend
from childasr.model import Model
from childasr.nn.dataset import Example, SpeechDataset
from childasr.recognizer.file import content_digest
from childasr.runtime.digests import source_digest
from childasr.runtime.jit import map_threads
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

    def examples(
        self, indices: Sequence[int], seed: Sequence[int], device: torch.device
    ) -> list[Example]:
        """With frames in the place of their waveforms. An encoder takes them as a batch."""
        transformed = cache(lambda index: self._dataset.example(index, seed))

        def facts_of(index: int) -> list[Any]:
            def described() -> Tensor:
                example = transformed(index)
                samples = samples_digest(example.waveform)
                facts = samples, example.words, example.pronunciations, example.start, example.speed
                return torch.frombuffer(bytearray(json.dumps(facts).encode()), dtype=torch.uint8)

            name = f"{self._shelf}/{'-'.join(map(str, [*seed, index]))}"
            return json.loads(self._store.kept(name, described).numpy().tobytes())

        def example(index: int, facts: list[Any], frames: Tensor) -> Example:
            _, words, phones, start, speed = facts
            pronunciations = phones and tuple(given and tuple(given) for given in phones)
            utterance = self._dataset.utterances[index]
            plain = Example(frames, 0, tuple(words), utterance, pronunciations, start, speed)
            return with_frames(plain, frames, self._model)

        facts = map_threads(facts_of, indices)
        digests = [samples for samples, *_ in facts]
        frames = self._frames(digests, lambda n: transformed(indices[n]).waveform.to(device))
        return list(map(example, indices, facts, frames))

    def _frames(self, digests: Sequence[str], load: Callable[[int], Tensor]) -> list[Tensor]:
        if self._encoder:
            return self._encoder.of_samples(digests, load)

        def features(number: int) -> Tensor:
            return features_of(load(number), self._model.frontend).half()

        return [
            self._store.kept(f"{self._shelf}/{digest}", partial(features, number)).float()
            for number, digest in enumerate(digests)
        ]


def with_frames(example: Example, frames: Tensor, model: Model) -> Example:
    rate = round(1 / model.frontend.frame_period)
    return replace(example, waveform=frames.cpu(), sample_rate=rate)
