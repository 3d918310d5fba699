"""Batches for a network: augmented speech, with an aligner's and a teacher's labels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.states.tying import PAUSE
from childasr.audio import Seconds
from childasr.errors import SettingError
from childasr.model import Model
from childasr.nn.dataset import Batch, Draw, Example, Transform, collate
from childasr.nn.distillation import require_same_phones
from childasr.runtime.batching import of_like_length
from childasr.runtime.jit import map_threads
from childasr.training.data.batcher import Batcher, frames_or_problems
from childasr.training.data.feature_store import FeatureStore
from childasr.training.data.frame_labels import UNKNOWN, FrameLabels, centres
from childasr.training.neural.schedule import Augmentation, Schedule
from childasr.training.stage import Speech, Variation, Workspace

# Longer pauses before and after the speech teach little, and take time.
_PAUSE_KEPT: Seconds = 0.3
# With more steps than this in an epoch, larger batches lose nothing.
_ENOUGH_STEPS = 1000


class Shard(NamedTuple):
    """A part of a batch. It is the same whichever process takes it."""

    batch: Batch
    """Stored features, with their third axis, take the place of the waveforms."""
    contexts: Int[Tensor, "batch frame 4"]
    """For each frame of features, by forced alignment: the left phone, the phone, the right phone
    and the position among the model's states; or `UNKNOWN`."""
    targets: Float[Tensor, "batch frame/stride phone"] | None
    """The teacher's posteriors."""
    seed: int


class NetworkBatches(Batcher):
    """The schedule's augmentation comes last, and draws anew in every epoch."""

    def __init__(
        self,
        model: Model,
        utterances: Speech,
        schedule: Schedule,
        workspace: Workspace,
        aligner: FrameLabels | None = None,
        longest: Seconds = math.inf,
        trims: bool = True,
    ) -> None:
        self._schedule, self._aligner, self._teacher = schedule, aligner, None
        if schedule.teacher_weight:
            if workspace.partner is None:
                raise SettingError("teacher_weight needs a teacher. Give the system a partner.")
            require_same_phones(workspace.partner.tying, model.tying)
            self._teacher = FrameLabels(workspace.partner, workspace)
        splices = [t for t in workspace.variation.transforms if not getattr(t, "keeps_time", True)]
        if splices and (aligner or self._teacher):
            name = type(splices[0]).__name__
            raise SettingError(f"{name} moves the frames' labels. Use it only for TuneDecoder.")
        shards = workspace.processes * math.ceil(schedule.shards / workspace.processes)
        # A run that is resumed on other devices must go on with the same batches.
        self.shards: int = FeatureStore(workspace.checkpoints).kept_json("shards/n", lambda: shards)
        trimming = [_TrimPauses(aligner)] if aligner and trims else []
        self._transforms: list[Transform] = [*trimming, *schedule.augmentation.transforms]
        varies, versions = bool(workspace.variation.transforms), workspace.variation.versions
        is_fixed = not (schedule.tuned_layers or model.frontend.modules())
        # A front end costs little by itself, but the transforms before it cost much.
        is_costly = varies or model.encoder is not None
        repeats = not varies or versions is not None
        on_frames = all(getattr(transform, "on_frames", False) for transform in self._transforms)
        stored = is_fixed and is_costly and repeats and on_frames
        frames = round(schedule.batch_seconds / model.frame_period)
        super().__init__(model, utterances, workspace, frames, stored, longest)
        if aligner:
            aligner.prepare(FrameLabels.contexts, self.utterances, workspace)
        if self._teacher:
            self._teacher.prepare(FrameLabels.posteriors, self.utterances, workspace)
        self.dev: NetworkBatches | None = None
        pairs = frames_or_problems(
            model, workspace.dev[: schedule.dev_utterances], workspace, longest
        )
        if dev := [utterance for utterance, outcome in pairs if isinstance(outcome, int)]:
            plain = replace(schedule, augmentation=Augmentation())
            workspace = replace(workspace, dev=(), variation=Variation())
            self.dev = NetworkBatches(model, dev, plain, workspace, aligner, longest, trims=False)

    def grouped(self, lengths: Sequence[int], frames: int) -> list[list[int]]:
        """All shards get equally many utterances. More of them make the batch larger, as far as
        enough steps are left."""
        growth = min(
            self.shards / self._schedule.shards, sum(lengths) / _ENOUGH_STEPS / (frames or 1)
        )
        most = round(frames * max(growth, 1))
        return of_like_length(range(len(lengths)), lengths.__getitem__, most, self.shards)

    def shard(self, number: int, shard: int, epoch: int, device: torch.device) -> Shard | None:
        """None if the batch has too few utterances to fill it."""
        if not (indices := self.groups[number][shard :: self.shards]):
            return None

        def augmented(pair: tuple[int, Example]) -> Example:
            seed = [self._schedule.seed, epoch, pair[0], 1]
            return self.dataset.transformed(pair[1], self._transforms, seed)

        plain = self.examples(indices, epoch, device)
        examples = map_threads(augmented, list(zip(indices, plain, strict=True)))
        contexts, targets = zip(*map(self._labels, examples), strict=True)
        return Shard(
            collate(examples),
            pad_sequence(list(contexts), batch_first=True, padding_value=PAUSE),
            pad_sequence(list(targets), batch_first=True) if self._teacher else None,
            hash((self._schedule.seed, epoch, number, shard)) % 2**63,
        )

    def _labels(self, example: Example) -> tuple[Tensor, Tensor]:
        model, utterance, frames = self.model, example.utterance, len(example.waveform)
        if example.waveform.ndim == 1:
            frames = model.frontend.frame_count(frames)
        contexts, targets = torch.full([frames, 4], UNKNOWN), torch.zeros(0)
        if self._aligner:
            times = centres(model.frontend.boundary_times(frames))
            contexts = self._aligner.contexts(utterance, example.start + example.speed * times)
            contexts[:, 3] *= model.tying.states_per_phone
            contexts[:, 3] //= self._aligner.model.tying.states_per_phone
        if not example.words:
            contexts[:, :3] = PAUSE
        if self._teacher:
            times = centres(model.boundary_times(frames // model.emission.stride))
            targets = self._teacher.posteriors(utterance, example.start + example.speed * times)
            if not example.words:
                targets = torch.eye(targets.shape[1])[PAUSE].expand_as(targets)
        return contexts, targets


@dataclass(frozen=True)
class _TrimPauses:
    aligner: FrameLabels
    on_frames: ClassVar[bool] = True

    def __call__(self, example: Example, draw: Draw) -> Example:
        phones = self.aligner.contexts(example.utterance)[:, 1]
        if not (spoken := (phones > PAUSE).nonzero()[:, 0].tolist()):
            return example
        times = self.aligner.model.boundary_times(len(phones))
        return example.cut(times[spoken[0]] - _PAUSE_KEPT, times[spoken[-1] + 1] + _PAUSE_KEPT)
