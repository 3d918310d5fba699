"""Batches for a network: transformed speech, its graphs, and what a guide and a teacher know."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.states.tying import PAUSE
from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.hmm import Graph
from childasr.model import Model
from childasr.nn.dataset import Draw, Example, Transform
from childasr.nn.transcripts import Transcripts
from childasr.runtime.batching import in_chunks, of_like_length, samples_together
from childasr.runtime.jit import map_threads
from childasr.runtime.progress import counted
from childasr.training.data.encoded_examples import EncodedExamples, with_frames
from childasr.training.data.guide import UNKNOWN, Guide, centres
from childasr.training.data.usable import Usable, trainable
from childasr.training.engine.sharing import Share, everywhere, interleaved
from childasr.training.neural.schedule import Schedule
from childasr.training.stage import Workspace

# Longer pauses before and after the speech teach little, and take time.
_PAUSE_KEPT: Seconds = 0.3
_EXAMPLES_TOGETHER = 64


class Shard(NamedTuple):
    """A part of a batch. It is the same whichever process takes it."""

    inputs: Float[Tensor, "batch sample"] | Float[Tensor, "batch frame feature"]
    """Waveforms, or what a frozen encoder or a fixed front end has made of them."""
    lengths: Int[Tensor, " batch"]
    graph: Callable[[], Graph]
    """Not every criterion needs it."""
    weights: Float[Tensor, " batch"]
    contexts: Int[Tensor, "batch frame 4"]
    """For each frame of features, as the guide aligned them: the left phone, the phone, the right
    phone and the position among the model's states; or `UNKNOWN`."""
    targets: Float[Tensor, "batch frame/stride phone"] | None
    """The teacher's posteriors."""
    seed: int
    words: Sequence[Sequence[str]]


def network_speech(
    model: Model, utterances: Sequence[Utterance], workspace: Workspace, longest: Seconds = math.inf
) -> list[Usable]:
    """The utterances that a network with this model's phones and frame period can learn from."""
    return trainable(model, utterances, partial(_frames, model, longest), workspace)


def _frames(model: Model, longest: Seconds, utterance: Utterance) -> int:
    rate = model.frontend.sample_rate
    if (seconds := len(utterance.audio.load(rate)) / rate) > longest:
        raise InputError(f"It lasts over {longest:g} s. Cut it into sentences.")
    return int(seconds / model.frame_period)


class NetworkBatches:
    """Utterances of like length together. Each batch is made when it is asked for."""

    def __init__(
        self,
        model: Model,
        speech: Sequence[Usable],
        schedule: Schedule,
        workspace: Workspace,
        guide: Guide | None,
        teacher: Guide | None,
    ) -> None:
        self._model, self._schedule, self._guide, self._teacher = model, schedule, guide, teacher
        self._variation, self._transcripts = (
            workspace.variation,
            Transcripts(model.lexicon, model.tying),
        )
        utterances = [utterance for utterance, _ in speech]
        self._dataset = self._variation.dataset(utterances, model)
        trimming = [_TrimPauses(guide)] if guide else []
        self._transforms: list[Transform] = [*trimming, *schedule.augmentation.transforms]
        self._encoder = None if schedule.tuned_layers else model.encoder
        repeats = not self._variation.transforms or self._variation.versions is not None
        on_frames = all(getattr(t, "on_frames", False) for t in self._transforms)
        # A front end costs little by itself, but the transforms before it cost much.
        is_fixed = not (model.encoder or model.frontend.modules())
        is_kept = self._encoder or (is_fixed and self._variation.transforms)
        self._encoded_examples, frames = None, [frames for _, frames in speech]
        if is_kept and repeats and on_frames:
            self._encoded_examples = EncodedExamples(self._dataset, model, workspace.features)
        if guide:
            guide.prepare(Guide.contexts, utterances, workspace)
        if teacher:
            teacher.prepare(Guide.posteriors, utterances, workspace)
        if self._encoded_examples and self._variation.versions == 1:
            job = partial(
                _encoded_frames, self._encoded_examples, len(speech), self._variation.seed_of(0)
            )
            lengths = interleaved(everywhere(job, workspace))
            frames = [length // model.emission.stride for length in lengths]
        most = round(schedule.batch_seconds / model.frame_period)
        self._groups = of_like_length(range(len(speech)), frames.__getitem__, most)

    def __len__(self) -> int:
        return len(self._groups)

    def graphs(self) -> Iterator[Graph]:
        """Of every whole transcript."""
        for utterance in self._dataset.utterances:
            yield self._model.transcript(utterance.words or (), utterance.pronunciations).graph

    def shard(self, number: int, shard: int, epoch: int, device: torch.device) -> Shard | None:
        """None if the batch has too few utterances to fill it."""
        if not (indices := self._groups[number][shard :: self._schedule.shards]):
            return None
        examples = map_threads(lambda index: self._example(index, epoch, device), indices)
        contexts, targets = zip(*map(self._labels, examples), strict=True)
        return Shard(
            pad_sequence([example.waveform for example in examples], batch_first=True),
            torch.tensor([len(example.waveform) for example in examples]),
            partial(self._transcripts.graph, [example.transcript for example in examples]),
            torch.tensor([example.utterance.weight for example in examples]),
            pad_sequence(list(contexts), batch_first=True, padding_value=PAUSE),
            pad_sequence(list(targets), batch_first=True) if self._teacher else None,
            hash((self._schedule.seed, epoch, number, shard)) % 2**63,
            [example.words for example in examples],
        )

    def _example(self, index: int, epoch: int, device: torch.device) -> Example:
        """Frames that can be cached take the waveform's place before the last transforms. An
        encoder's that cannot be take it after them."""
        version, seed = self._variation.seed_of(epoch), [self._schedule.seed, epoch, index, 1]
        if self._encoded_examples:
            (example,) = self._encoded_examples.examples([index], version, device)
            return self._dataset.transformed(example, self._transforms, seed)
        example = self._dataset.example(index, version)
        example = self._dataset.transformed(example, self._transforms, seed)
        if self._encoder is None:
            return example
        return with_frames(example, self._encoder(example.waveform.to(device)), self._model)

    def _labels(self, example: Example) -> tuple[Tensor, Tensor]:
        model, utterance, frames = self._model, example.utterance, len(example.waveform)
        if example.waveform.ndim == 1:
            frames = model.frontend.frame_count(frames)
        contexts, targets = torch.full([frames, 4], UNKNOWN), torch.zeros(0)
        if self._guide:
            times = centres(model.frontend.boundary_times(frames))
            contexts = self._guide.contexts(utterance, example.start + example.speed * times)
            positions, theirs = model.tying.states_per_phone, self._guide.model.tying
            contexts[:, 3] = contexts[:, 3] * positions // theirs.states_per_phone
        if not example.words:
            contexts[:, :3] = PAUSE
        if self._teacher:
            times = centres(model.boundary_times(frames // model.emission.stride))
            targets = self._teacher.posteriors(utterance, example.start + example.speed * times)
            if not example.words:
                targets = torch.eye(targets.shape[1])[PAUSE].expand_as(targets)
        return contexts, targets


def _encoded_frames(
    encoded: EncodedExamples, count: int, seed: list[int], share: Share
) -> list[int]:
    """Stores this process's examples, and tells their lengths."""

    def lengths(indices: Sequence[int]) -> list[int]:
        return [len(e.waveform) for e in encoded.examples(indices, seed, share.device)]

    frames = []
    for chunk in counted(in_chunks(share.of(range(count)), _EXAMPLES_TOGETHER)):
        batches = [chunk] if samples_together(share.device) else in_chunks(chunk, 1)
        frames += [length for some in map_threads(lengths, batches) for length in some]
    return frames


@dataclass(frozen=True)
class _TrimPauses:
    guide: Guide
    on_frames: ClassVar[bool] = True

    def __call__(self, example: Example, draw: Draw) -> Example:
        phones = self.guide.contexts(example.utterance)[:, 1]
        if not (spoken := (phones > PAUSE).nonzero()[:, 0].tolist()):
            return example
        times = self.guide.model.boundary_times(len(phones))
        return example.cut(times[spoken[0]] - _PAUSE_KEPT, times[spoken[-1] + 1] + _PAUSE_KEPT)
