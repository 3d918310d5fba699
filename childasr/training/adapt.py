"""The stage that adapts any trained model to minutes of speech, with none of its training data."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Annotated

import torch
from pydantic import Field
from torch import Tensor

from childasr.acoustic.contract import Framewise
from childasr.acoustic.gaussian.mixtures import GaussianMixtures
from childasr.acoustic.neural.network import Weights, round_to_half
from childasr.adaptation.step import Step
from childasr.audio import Seconds
from childasr.audio.sources import AudioSamples
from childasr.corpus.utterance import Speech, Utterance
from childasr.errors import InputError, SettingError
from childasr.model import Model, Span
from childasr.nn.word_times import WordTimes, extent, run_of
from childasr.recognizer import Recognizer
from childasr.runtime.jit import map_threads
from childasr.training.stage import Stage, Workspace
from childasr.training.vocal_tract.transformed_speech import Normalised

_Share = Annotated[float, Field(ge=0, lt=1)]

_LONGEST: Seconds = 20.0
_MARGIN: Seconds = 0.3


@dataclass(frozen=True)
class Adapt:
    """Run the method that suits the model, and blend the result with the original."""

    stage: Stage
    """For Gaussians. It runs after `steps` have adapted to each speaker, as in `Normalised`."""
    network: Stage
    whisper: Stage
    """For a network on Whisper's encoder, with its decoder."""
    original_weight: _Share = 0.3
    """The original's share of a blend of Gaussians. The more, the less other speech suffers."""
    steps: tuple[Step, ...] | None = None
    original_network_weight: _Share = 0.1
    """The same for a network, which forgets less."""

    def method(self, gaussians: bool, whisper: bool) -> Stage:
        if gaussians:
            return Normalised(self.stage, self.steps)
        return self.whisper if whisper else self.network

    def __call__(
        self, recognizer: Recognizer, utterances: Speech, workspace: Workspace
    ) -> Recognizer:
        model = recognizer.model
        whisper = bool(model.encoder and model.encoder.padding is not None)
        method = self.method(gaussians := isinstance(model.emission, Framewise), whisper)
        adapted = method(recognizer, in_sentences(utterances, model), workspace)
        weight = self.original_weight if gaussians else self.original_network_weight
        # It now knows these speakers better than any second opinion does.
        blend = replace(blended(model, adapted.model, weight), second_opinion=None)
        return replace(adapted, model=blend)


@torch.no_grad()
def blended(original: Model, adapted: Model, weight: float) -> Model:
    """`weight` is the original's share.

    Each state keeps the Gaussians of both. A network's parameters are averaged (Wortsman and
    others, 2022), and so are the low-rank changes to Whisper.
    """
    if not weight:
        return adapted
    old, model = original.to("cpu"), adapted.to("cpu")
    if isinstance(old.emission, GaussianMixtures) and isinstance(model.emission, GaussianMixtures):
        _require(torch.equal(old.tying.table, model.tying.table))
        return replace(model, emission=_pooled(old.emission, model.emission, weight))
    before, after = (list(m.modules().parameters()) for m in (old, model))
    _require([p.shape for p in before] == [p.shape for p in after])
    for was, now in zip(before, after, strict=True):
        now.lerp_(was, weight)
    round_to_half(model.emission.parameters())
    if old.encoder and model.encoder:
        adapters = _faded(old.encoder.adapters, model.encoder.adapters, weight)
        tuned = _faded(old.encoder.tuned, model.encoder.tuned, weight)
        model = replace(model, encoder=replace(model.encoder, adapters=adapters, tuned=tuned))
    return model


def _pooled(old: GaussianMixtures, new: GaussianMixtures, weight: float) -> GaussianMixtures:
    return GaussianMixtures.of(
        torch.cat([old.log_weights + math.log(weight), new.log_weights + math.log1p(-weight)], 1),
        torch.cat([old.means, new.means], 1),
        torch.cat([old.variances, new.variances], 1),
        new.variance_floor,
        new.occupancy,
    )


def _faded(old: Weights, new: Weights, weight: float) -> Weights:
    """The ranks that adaptation has added follow the original's."""
    ranks = {name: factor.shape[1] for name, factor in old if name.endswith(".up")}
    faded = tuple((name, factor.clone()) for name, factor in new)
    for name, factor in faded:
        if name.endswith(".up"):
            factor[:, ranks.get(name, 0) :] *= 1 - weight
    return faded


def _require(same_shape: bool) -> None:
    if not same_shape:
        raise SettingError(
            "Adaptation has changed the model's shape. "
            "Make original_weight 0, or original_network_weight for a network."
        )


def in_sentences(utterances: Speech, model: Model) -> list[Utterance]:
    """One that cannot be read, or whose words cannot all be found in it, stays whole."""
    rate, word_times = model.frontend.sample_rate, WordTimes(model)

    def pieces(utterance: Utterance) -> list[Utterance]:
        with suppress(InputError):
            waveform = utterance.audio.load(rate)
            if len(waveform) > _LONGEST * rate and (spans := word_times(utterance)):
                runs = _runs(spans, 0, len(spans))
                return [_piece(utterance, waveform, rate, spans, run) for run in runs]
        return [utterance]

    return list(chain.from_iterable(map_threads(pieces, utterances)))


def _runs(spans: Sequence[Span], first: int, stop: int) -> Iterator[slice]:
    """Halve at the longest gap, or the one nearest the middle, until all are short enough."""
    if stop - first < 2 or spans[stop - 1].end - spans[first].start <= _LONGEST:
        yield slice(first, stop)
        return
    cut = max(
        range(first + 1, stop),
        key=lambda n: (spans[n].start - spans[n - 1].end, min(n - first, stop - n)),
    )
    yield from _runs(spans, first, cut)
    yield from _runs(spans, cut, stop)


def _piece(whole: Utterance, sound: Tensor, rate: int, spans: list[Span], run: slice) -> Utterance:
    first, stop = (round(time * rate) for time in extent(spans, run, _MARGIN, _MARGIN))
    audio = AudioSamples(sound[first:stop].numpy(), rate)
    return run_of(whole, run, f"{whole.id}-{run.start}", audio)
