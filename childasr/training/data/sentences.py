"""Cutting long recordings between words, into pieces that any model can train on."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain

from childasr.audio import Seconds
from childasr.audio.sources import AudioSamples
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.model import Model, Span
from childasr.nn.word_times import WordTimes, extent, run_of
from childasr.runtime.jit import map_threads

_LONGEST: Seconds = 20.0
_MARGIN: Seconds = 0.3


def in_sentences(utterances: Sequence[Utterance], model: Model) -> list[Utterance]:
    """One that cannot be read, or whose words cannot all be found in it, stays whole."""
    rate, word_times = model.frontend.sample_rate, WordTimes(model)

    def pieces(utterance: Utterance) -> list[Utterance]:
        with suppress(InputError):
            waveform = utterance.audio.load(rate)
            if len(waveform) > _LONGEST * rate and (spans := word_times(utterance)):
                return [
                    run_of(
                        utterance,
                        run,
                        f"{utterance.id}-{run.start}",
                        AudioSamples(waveform[_samples(spans, run, rate)].numpy(), rate),
                    )
                    for run in _runs(spans, 0, len(spans))
                ]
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


def _samples(spans: list[Span], run: slice, rate: int) -> slice:
    return slice(*(round(time * rate) for time in extent(spans, run, _MARGIN, _MARGIN)))
