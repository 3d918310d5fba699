"""Steidl's protocol: a few dozen words, heard a few times in training, and no language model."""

import hashlib
import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

from jaxtyping import Float
from pydantic import PositiveInt
from torch import Tensor

from childasr.audio import Seconds
from childasr.corpus.utterance import Corpus, Speech, Utterance
from childasr.errors import InputError
from childasr.experiment.task import Grid
from childasr.experiment.tasks import GrammarRecipe, GrammarTask
from childasr.lm.ngram import NgramModel
from childasr.nn.word_times import WordTimes, extent, run_of
from childasr.recognizer.file import content_digest
from childasr.recognizer.loading import recognizer_of
from childasr.search.grammar import Grammar

_MARGIN: Seconds = 0.2


@dataclass(frozen=True, eq=False)
class ExcerptTask(GrammarTask):
    excerpts: Mapping[str, Speech] = field(default_factory=dict)
    """What it adds to dev and to test."""


@dataclass(frozen=True)
class SmallVocabulary(GrammarRecipe):
    """The children's runs of the train children's commonest words, by a free loop over those."""

    tuning: Grid
    words: PositiveInt = 70
    shortest_run: PositiveInt = 2
    aligner: str = "neural_small"

    def __call__(self, corpus: Corpus, language_model: NgramModel | None) -> GrammarTask | None:
        words = {word for word in commonest(corpus.train, self.words) if word in corpus.lexicon}
        excerpts = {}
        for part in ("dev", "test"):
            speech = (u for u in getattr(corpus, part) if u.is_child)
            excerpts[part] = [*runs_of(speech, words.__contains__, self.shortest_run, self.aligner)]
        if not excerpts["test"]:
            return None
        said = {u.id: u.words or () for runs in excerpts.values() for u in runs}
        loop = Grammar.word_loop(corpus.lexicon, words)
        return ExcerptTask(loop, said, self.tuning, excerpts=excerpts)


def commonest(train: Iterable[Utterance], count: int) -> set[str]:
    """Of the children's words. A tie goes by the alphabet."""
    tokens = Counter(word for u in train if u.is_child for word in u.words or ())
    return set(sorted(tokens, key=lambda word: (-tokens[word], word))[:count])


def covering(utterances: Speech, words: Iterable[str], tokens: int) -> list[Utterance]:
    """Few utterances that hold each word so many times, or as often as they can.

    The next is the one with the greatest share of words that are still lacking.
    """
    lacking, chosen = Counter(dict.fromkeys(words, tokens)), list[Utterance]()
    said = {number: Counter(u.words) for number, u in enumerate(utterances) if u.words}
    while said := {number: own for number, own in said.items() if own & lacking}:
        best = max(said, key=lambda n: (said[n] & lacking).total() / said[n].total())
        lacking -= said.pop(best)
        chosen.append(utterances[best])
    return chosen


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
