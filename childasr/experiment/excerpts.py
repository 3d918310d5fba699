"""Runs of words, cut out of utterances by forced alignment."""

import hashlib
import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache

from jaxtyping import Float
from torch import Tensor

from childasr.audio import Seconds
from childasr.corpus.utterance import Utterance
from childasr.errors import InputError
from childasr.nn.word_times import WordTimes, extent, run_of
from childasr.recognizer.file import content_digest
from childasr.recognizer.loading import recognizer_of

_MARGIN: Seconds = 0.2


def runs_of(
    utterances: Iterable[Utterance], wanted: Callable[[str], bool], least: int, aligner: str
) -> Iterator[Utterance]:
    """Every run of at least so many wanted words. `aligner` names the model that finds them."""
    for utterance in utterances:
        stop = 0
        for is_wanted, run in itertools.groupby(utterance.words or (), wanted):
            first, stop = stop, stop + len(tuple(run))
            if is_wanted and stop - first >= least:
                audio = _Excerpt(utterance, first, stop, aligner)
                yield run_of(utterance, slice(first, stop), f"{utterance.id}@{first}-{stop}", audio)


@dataclass(frozen=True)
class _Excerpt:
    """It is aligned when it is first read."""

    utterance: Utterance
    first: int
    stop: int
    aligner: str

    def load(self, sample_rate: int) -> Float[Tensor, " sample"]:
        samples = self.utterance.audio.load(sample_rate)
        if not (spans := _aligner(self.aligner)[0](self.utterance)):
            raise InputError(f"{self.utterance.id}: does not fit its words. Check its transcript.")
        start, end = extent(spans, slice(self.first, self.stop), _MARGIN, _MARGIN)
        return samples[round(start * sample_rate) : round(end * sample_rate)]

    def digest(self) -> str:
        whole = self.utterance.audio.digest(), self.utterance.words, _aligner(self.aligner)[1]
        return hashlib.sha256(repr((whole, self.first, self.stop, _MARGIN)).encode()).hexdigest()


@cache
def _aligner(name: str) -> tuple[WordTimes, str]:
    model = replace(recognizer_of(name).model, grammar=None)
    return WordTimes(model), content_digest(model)
