"""Speech as a network learns from it: its inputs, its graph, and roughly where each phone lies."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from childasr.acoustic.states.tying import PAUSE
from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance
from childasr.errors import SettingError
from childasr.hmm import Graph
from childasr.jit import map_threads
from childasr.model import Model
from childasr.training.data.batches import examples
from childasr.training.data.hearing import Hearing, hearing_of
from childasr.training.data.stored_batches import StoredBatches, of_like_length
from childasr.training.stage import Workspace

# Longer pauses before and after the speech teach little, and take time.
_PAUSE_KEPT: Seconds = 0.3


class Batch(NamedTuple):
    inputs: Float[Tensor, "batch frame input"]
    """An encoder's output; or else magnitude spectra, which are yet to be warped."""
    speech: Float[Tensor, "batch frame"]
    phones: Int[Tensor, "batch frame"]
    """As the guide aligned them."""
    lengths: Int[Tensor, " batch"]
    graph: Graph


class GuidedSpeech:
    """Batches for `model`, aligned by `guide`, which may have any states and frame rate."""

    def __init__(
        self,
        model: Model,
        guide: Model,
        utterances: Sequence[Utterance],
        batch_seconds: Seconds,
        workspace: Workspace,
    ) -> None:
        plain = Hearing().digest
        if any(hearing_of(utterance).digest != plain for utterance in utterances):
            raise SettingError("A network varies its speech itself. Put it in no other stage.")
        model, guide = (workspace.features.serving(m.to(workspace.device)) for m in (model, guide))
        rate, period = model.frontend.sample_rate, model.frame_period
        usable = examples(model, utterances, lambda u: int(len(u.audio.load(rate)) / rate / period))
        groups = of_like_length(usable, lambda each: each.frames, round(batch_seconds / period))
        batches = (_stored(model, guide, [each.utterance for each in group]) for group in groups)
        self._stored = StoredBatches(batches, workspace.checkpoints)

    def __len__(self) -> int:
        return len(self._stored)

    def __getitem__(self, number: int) -> Batch:
        graph, (inputs, speech, phones, lengths) = self._stored[number]
        return Batch(inputs, speech, phones.long(), lengths, graph)


def _stored(model: Model, guide: Model, group: list[Utterance]) -> tuple[Graph, list[Tensor]]:
    heard = map_threads(partial(_heard, model, guide), group)
    graph = Graph.batch([model.transcript(u.words or (), u.pronunciations).graph for u in group])
    padded = [pad_sequence(list(own), batch_first=True) for own in zip(*heard, strict=True)]
    return graph, [*padded, torch.tensor([len(inputs) for inputs, _, _ in heard])]


@torch.no_grad()
def _heard(model: Model, guide: Model, utterance: Utterance) -> tuple[Tensor, Tensor, Tensor]:
    waveform = utterance.audio.load(model.frontend.sample_rate).to(model.device)
    power, speech, _ = model.spectra(waveform)
    frames = power.shape[1]
    inputs = model.encoder(waveform, frames) if model.encoder else power[0].sqrt().half()
    edges = model.frontend.boundary_times(frames)
    rate = guide.frontend.sample_rate
    for_guide = waveform if rate == model.frontend.sample_rate else utterance.audio.load(rate)
    phones = _phones_at(guide, utterance, for_guide, (edges[:-1] + edges[1:]) / 2)
    kept, margin = slice(None), round(_PAUSE_KEPT / model.frontend.frame_period)
    if spoken := (phones > PAUSE).nonzero()[:, 0].tolist():
        kept = slice(max(spoken[0] - margin, 0), spoken[-1] + 1 + margin)
    return inputs[kept].cpu(), speech[0, kept].cpu(), phones[kept]


def _phones_at(
    guide: Model, utterance: Utterance, waveform: Tensor, times: Float[np.ndarray, " frame"]
) -> Int[Tensor, " frame"]:
    """-1 throughout, if the guide finds no path."""
    transcript = guide.transcript(utterance.words or (), utterance.pronunciations)
    features = guide.features(waveform)
    lengths, unknown = torch.tensor([len(features)]), torch.full([len(times)], -1).short()
    if len(features) == 0:
        return unknown
    path = guide.best_path(features[None], lengths, transcript.graph).states[0].cpu()
    frames = guide.boundary_times(len(path))[1:-1].searchsorted(times)
    return transcript.contexts[path[frames], 1].short() if path[0] >= 0 else unknown
