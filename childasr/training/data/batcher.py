"""The one batcher: usable utterances in groups of like length, and their examples in any epoch."""

import logging
import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.model import Model
from childasr.nn.dataset import Example
from childasr.recognizer.file import content_digest
from childasr.runtime.batching import in_chunks, of_like_length
from childasr.runtime.digests import source_digest
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.search.transcript import least_frames
from childasr.text.tables import abridged
from childasr.training.data.extraction import (
    Device,
    StoredFeatures,
    frontend_of,
    samples_digest,
    samples_of,
)
from childasr.training.data.feature_store import FeatureStore
from childasr.training.engine.sharing import Share, everywhere, interleaved, map_shared
from childasr.training.stage import Speech, Workspace

logger = logging.getLogger(__name__)

_EXAMPLES_TOGETHER = 64
# Forward-backward holds a number for each frame and state, and a graph has two or three times the
# states of its shortest path. This is about 3 minutes of reading.
_MOST_CELLS = 80_000_000


class Batcher:
    """A `SpeechDataset` with the workspace's transforms. Its groups are the same in every epoch."""

    def __init__(
        self,
        model: Model,
        utterances: Speech,
        workspace: Workspace,
        frames_per_batch: int,
        stored: bool = False,
        longest: Seconds = math.inf,
    ) -> None:
        """With `stored`, an example holds the model's features in the place of its waveform."""
        usable = trainable(model, utterances, workspace, longest)
        self.utterances, lengths = [u for u, _ in usable], [frames for _, frames in usable]
        self.model, self.variation, self._store = model, workspace.variation, workspace.features
        self.dataset = self.variation.dataset(self.utterances, model)
        self.frames, varies = sum(lengths), bool(self.variation.transforms)
        extractor = model.encoder or model.frontend
        self._features = StoredFeatures(self._store, extractor, half=varies) if stored else None
        if stored and varies:
            self._shelf = self._transforms_digest()
            if self.variation.versions == 1:
                lengths = interleaved(everywhere(self._transformed_lengths, workspace))
        self.groups = self.grouped(lengths, frames_per_batch)

    def grouped(self, lengths: Sequence[int], frames: int) -> list[list[int]]:
        return of_like_length(range(len(lengths)), lengths.__getitem__, frames)

    def __len__(self) -> int:
        return len(self.groups)

    def examples(self, indices: Sequence[int], epoch: int, device: Device = "cpu") -> list[Example]:
        """On the CPU. Features that the store lacks are computed on the device."""
        seed, utterances = self.variation.seed_of(epoch), [self.utterances[i] for i in indices]
        transformed = cache(lambda number: self.dataset.example(indices[number], seed))
        if self._features is None:
            return map_threads(transformed, range(len(indices)))
        rate = round(1 / self.model.frontend.frame_period)
        if not self.variation.transforms:
            features = self._features.of_utterances(utterances, self.dataset.sample_rate, device)
            return [
                Example(rows, rate, u.words or (), u, u.pronunciations)
                for rows, u in zip(features, utterances, strict=True)
            ]

        # What the transforms did is stored too, since they take longer than a small head's epoch.
        def record_of(number: int) -> list[Any]:
            def describe() -> list[Any]:
                example = transformed(number)
                digest = samples_digest(example.waveform)
                return [digest, example.words, example.pronunciations, example.start, example.speed]

            key = "-".join(map(str, [*seed, indices[number]]))
            return self._store.kept_json(f"{self._shelf}/{key}", describe)

        records, examples = map_threads(record_of, range(len(indices))), []
        features = self._features.of_samples(
            [digest for digest, *_ in records], lambda n: transformed(n).waveform, device
        )
        for rows, u, (_, words, phones, *times) in zip(features, utterances, records, strict=True):
            pronunciations = phones and tuple(given and tuple(given) for given in phones)
            examples.append(Example(rows, rate, tuple(words), u, pronunciations, *times))
        return examples

    def _transforms_digest(self) -> str:
        """A transform may draw on any utterance of the dataset, and on its aligner."""
        dataset = self.dataset
        speech = [
            [u.audio.digest(), u.speaker, u.words, u.pronunciations, u.is_child]
            for u in self.utterances
        ]
        transforms = [[repr(t), source_digest(type(t).__module__)] for t in dataset.transforms]
        code = source_digest(type(dataset).__module__)
        return content_digest([speech, transforms, dataset.aligner, dataset.sample_rate, code])[:24]

    def _transformed_lengths(self, share: Share) -> list[int]:
        """On the way, this process's examples are stored."""
        chunks = counted(in_chunks(share.of(range(len(self.utterances))), _EXAMPLES_TOGETHER))
        examples = (e for chunk in chunks for e in self.examples(chunk, 0, share.device))
        return [len(example.waveform) // self.model.emission.stride for example in examples]


def trainable(
    model: Model, utterances: Speech, workspace: Workspace, longest: Seconds = math.inf
) -> list[tuple[Utterance, int]]:
    """Each usable utterance, and its frames. The others are named in a warning."""
    pairs = frames_or_problems(model, utterances, workspace, longest)
    usable = [(utterance, frames) for utterance, frames in pairs if isinstance(frames, int)]
    problems = [f"{u.id}: {problem}" for u, problem in pairs if isinstance(problem, str)]
    listed = abridged(problems, "\n  ")
    if not usable:
        raise InputError(f"None of the {len(utterances)} utterances can be trained on.\n  {listed}")
    if problems:
        logger.warning(
            f"Training skips {len(problems)} of {len(utterances)} utterances:\n  {listed}"
        )
    return usable


def frames_or_problems(
    model: Model, utterances: Speech, workspace: Workspace, longest: Seconds
) -> list[tuple[Utterance, int | str]]:
    outcome = partial(_frames_or_problem, model, workspace.features, longest)
    return list(zip(utterances, map_shared(outcome, utterances, workspace), strict=True))


def checked_frames(
    model: Model, utterance: Utterance, count_frames: Callable[[Utterance], int]
) -> int:
    """Raises an `InputError` that says why an utterance cannot be trained on."""
    if utterance.words is None:
        raise InputError("It has no transcript. Give it one.")
    needed = least_frames(model.variants(utterance.words, utterance.pronunciations), model.tying)
    frames = count_frames(utterance)
    if frames < needed:
        raise InputError(
            f"Its {len(utterance.words)} words cannot fit in "
            f"{frames * model.frame_period:.2f} s. Check that text and audio match."
        )
    if frames * needed > _MOST_CELLS:
        raise InputError("It is too long to train on. Cut it into sentences, as `segments` does.")
    return frames


def _frames_or_problem(
    model: Model, store: FeatureStore, longest: Seconds, utterance: Utterance
) -> int | str:
    def count_frames(utterance: Utterance) -> int:
        frontend = frontend_of(utterance, model.frontend)
        samples, _ = samples_of(store, utterance, frontend.sample_rate)
        if samples > longest * frontend.sample_rate:
            raise InputError(f"It lasts over {longest:g} s. Cut it into sentences.")
        return frontend.frame_count(samples) // model.emission.stride

    try:
        return checked_frames(model, utterance, count_frames)
    except InputError as error:
        return str(error)
